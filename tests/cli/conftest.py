import json

import pytest

from netepi.cli import main

SCENARIO = """
[network]
flows = "flows.csv"
patches = "towns.csv"
kind = "commuting"

[disease]
type = "SIS"
beta = 0.5
gamma = 0.2

[model]
type = "residence"

[simulation]
days = 20
infected = { a = 5 }

[output]
report = false
"""


class Study:
    """A folder with three towns and a scenario that tests edit and run."""

    def __init__(self, folder, capsys):
        self.folder, self._capsys = folder, capsys
        self.results = folder / "results"
        self.write("flows.csv", "from,to,workers\na,b,100\nb,c,50\nc,a,30\na,a,400\n")
        self.write(
            "towns.csv",
            "id,name,population,region,lon,lat\n"
            "a,=1+1,1000,x,1,50\nb,Bee,2000,x,2,51\nc,Sea,3000,y,3,50\n",
        )

    def write(self, name, text):
        (self.folder / name).write_text(text, encoding="utf-8")

    def command(self, *words):
        status = main([str(word) for word in words])
        self.out, self.err = self._capsys.readouterr()
        return status

    def run(self, *replacements, extra=""):
        text = SCENARIO
        for old, new in zip(replacements[::2], replacements[1::2], strict=True):
            assert old in text
            text = text.replace(old, new)
        self.write("scenario.toml", text + extra)
        return self.command("run", self.folder / "scenario.toml")

    @property
    def summary(self):
        return json.loads((self.results / "summary.json").read_text(), parse_constant=pytest.fail)


@pytest.fixture
def study(tmp_path, capsys):
    return Study(tmp_path, capsys)


@pytest.fixture
def no_pictures(monkeypatch):
    from netepi.cli._outputs import Output

    monkeypatch.setattr(Output, "_write_pictures", lambda *_: None)
