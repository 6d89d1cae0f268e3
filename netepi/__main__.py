"""``python -m netepi`` is the ``netepi`` command."""

from netepi.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
