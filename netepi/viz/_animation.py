"""A run as an animated GIF."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, cast

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import Colormap, to_rgb
from PIL import Image

from netepi._days import Moment
from netepi._errors import require_number, require_type
from netepi._files import PathLike, replacing, require_suffix
from netepi._progress import progress_bar
from netepi.simulation import Run
from netepi.viz._drawing import Drawing, draw_legend, map_axes
from netepi.viz._figures import INK, set_title
from netepi.viz._layout import Layout, layout_of
from netepi.viz._maps import By, ScaleChoice, frames_of, relabelled
from netepi.viz._people import Quantity
from netepi.viz._quantities import Layer, rows_of, spaced_rows
from netepi.viz._scales import MISSING, ZERO, Scale, scale_for

_MOST_FRAMES = 125
_DOTS_PER_INCH = 120


def animate(
    run: Run,
    path: PathLike,
    quantity: Quantity = "prevalence",
    *,
    days: Sequence[Moment] | None = None,
    fps: float = 10,
    by: By = "residence",
    groups: Any = None,
    per: float | None = 100_000,
    scale: ScaleChoice = None,
    limits: tuple[float, float] | None = None,
    cmap: str | Colormap | None = None,
    label: str | None = None,
    crs: Any = None,
    progress: bool | None = None,
) -> Path:
    """Write a run's map as a looping GIF, on one colour scale, and return the path.

    Parameters
    ----------
    days : list of days or dates, optional
        A frame for each. By default, up to 125 evenly spaced output times.
    fps : float
        Frames a second, at most 50.
    progress : bool, optional
        Whether to show a bar. By default, only in a terminal.

    The other arguments are those of `plot_map`.

    Examples
    --------
    >>> import netepi as ne
    >>> from tempfile import TemporaryDirectory
    >>> model = ne.MixingModel(ne.datasets.us_air_travel(), ne.SIR(beta=0.5, gamma=0.2))
    >>> run = ne.simulate(model, days=60, infected={"NY": 10})
    >>> with TemporaryDirectory() as folder:
    ...     ne.animate(run, f"{folder}/spread.gif", days=[40, 50, 60]).name
    'spread.gif'
    """
    require_type("run", run, Run, "a Run, such as simulate returns")
    require_suffix(path, ".gif")
    milliseconds = 1000 / require_number("fps", fps, positive=True, most=50)
    rows = spaced_rows(run.days, _MOST_FRAMES) if days is None else rows_of(run, days)
    layer = relabelled(frames_of(run, quantity, rows, by, per, groups), label)
    colours = scale_for(layer, scale, limits, cmap)
    frames: list[Image.Image] = []
    with replacing(path) as scratch, progress_bar("Drawing", len(rows), progress) as update:
        palette = _palette(colours)
        for picture in _pictures(layout_of(run.network, crs), layer, colours):
            frames.append(picture.quantize(palette=palette, dither=Image.Dither.NONE))
            update(len(frames))
        frames[0].save(
            scratch, save_all=True, append_images=frames[1:], duration=milliseconds, loop=0
        )
    return Path(path).expanduser()


def _pictures(layout: Layout, layer: Layer, scale: Scale) -> Iterator[Image.Image]:
    ax = map_axes(layout, for_file=True)[0]
    ax.figure.set(dpi=_DOTS_PER_INCH, facecolor="white")
    canvas, drawing = cast(FigureCanvasAgg, ax.figure.canvas), Drawing(ax, layout)
    draw_legend(ax, layout, layer, scale)
    for title, values in zip(layer.titles, layer.values, strict=True):
        drawing.paint(scale.colours(values))
        set_title(ax, title)
        canvas.draw()
        yield Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def _palette(scale: Scale) -> Image.Image:
    """One palette for all frames, so that a value's colour does not flicker."""
    fills = scale.cmap(np.linspace(0, 1, 128))[:, :3]
    borders = np.concatenate([fills[::4] * share + 0.27 * (1 - share) for share in (0.85, 0.6)])
    # From the ink of the text to the paper.
    greys = np.linspace(to_rgb(INK), [0.94, 0.94, 0.95], 40)
    colours = np.concatenate([[to_rgb(ZERO), to_rgb(MISSING)], fills, borders, greys])
    palette = Image.new("P", (1, 1))
    palette.putpalette(np.round(255 * colours).astype(np.uint8).tobytes())
    return palette
