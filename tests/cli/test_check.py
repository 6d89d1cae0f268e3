"""``netepi check``, and how guesses about the data show in the other commands."""

import html
import inspect
import json
import shlex
import tomllib

import pytest

import netepi as ne
from netepi.cli import _check
from netepi.cli._spelling import flag, key, respelt

FILES = ["flows.csv", "--patches", "towns.csv", "--kind", "commuting"]
TWO_COUNTS = "from,to,workers,<b>back\na,b,100,7\nb,c,50,9\n"
TWO_DAYS = "day,from,to,n\n2020-01-01,a,b,10\n2020-01-02,a,b,30\n"


@pytest.fixture(autouse=True)
def inside(study, monkeypatch):
    monkeypatch.chdir(study.folder)


def test_check_gives_the_account(study):
    assert study.command("check", *FILES[:3]) == 2 and "--kind" in study.err
    assert study.command("check", *FILES) == 0
    for fact in [
        "1 strong component",
        "count: workers\n",
        "row 3: 50 from b to c",
        "b (Bee): 2,000 people",
        "180 people, 3% of everyone",
        "c (Sea): 3,000 people, 50.0%",
        "No guesses",
    ]:
        assert fact in study.out
    options = ["--count", "2", "--exclude", "c", "--flow-options", "separator=,", "--json"]
    assert study.command("check", *FILES, *options) == 0
    found = json.loads(study.out)
    assert (found["patches"], found["edges"], found["people"]) == (2, 1, 3000)
    assert found["connectivity"]["outside_largest_strong"] == ["a"]
    assert found["arguments"]["origin"] == "from"


def test_check_has_a_flag_for_every_reading_option():
    assert {"flows", *_check._FLAGS} == set(inspect.signature(ne.read_network).parameters)


@pytest.mark.parametrize(
    ("flows", "towns", "options"),
    [
        (TWO_COUNTS, None, []),
        ("Title\n\nvon;nach;it's $n\na;b;1.200,5\na;b;3\n", "a 5000\nb 700\nOther 9\n", []),
        (
            ",a,b\na,0,5\nb,7,0\n",
            "id,0-64,65+\na,50,9\nb,70,8\n,3,1\n",
            ["--matrix-rows", "origin"],
        ),
        (TWO_DAYS, None, ["--flow-options", 'where={day="2020-01-02"}', "--exclude", "c"]),
        (None, "id,year,population\na,2019,70\na,2020,71\n", ["--repeated-ids", "sum"]),
        (None, "Area,Population,\n,2020,2021\na,51,52\nb,70,75\n", ["--population", "2021"]),
    ],
)
def test_the_printed_calls_give_the_same_network_with_no_guess(study, flows, towns, options):
    for name, text in {"flows.csv": flows, "towns.csv": towns}.items():
        if text:
            study.write(name, text)
    assert study.command("check", *(FILES if flows else FILES[1:3]), *options) == 0, study.err
    first = study.out
    command, python, table = first.split("\n\n")[-3:]
    scope = {"netepi": ne}
    exec(python, scope)
    assert f"people{scope['network'].population.sum():,.0f}" in first.replace(" ", "")
    arguments = tomllib.loads(table)["network"]
    assert arguments["strict"] and {"id", "population", "expect"} <= set(arguments)
    assert (ne.read_network if flows else ne.read_patches)(**arguments) == scope["network"]
    assert study.command(*shlex.split(command)[1:]) == 0, study.err
    assert "No guesses" in study.out


def test_advice_is_in_flags(study):
    study.write("flows.csv", TWO_COUNTS)
    assert study.command("check", *FILES) == 0
    assert "as --count-back. To confirm this reading, give --count workers." in study.out
    assert study.command("check", *FILES, "--strict") == 2 and "--count workers" in study.err
    study.write("flows.csv", TWO_DAYS)
    assert study.command("check", *FILES) == 2
    assert (
        """--flow-options 'where={ day = "2020-01-02" }', or give --period-days 2,""" in study.err
    )
    assert study.command("check", *FILES, "--period-days", "2", "--expect", "patches=4") == 2
    assert "give 3 for 'patches'" in study.err


def test_only_arguments_are_respelt():
    text = (
        "In in/count_back.csv, 'a id=3' is odd: give shares=False, keep=['-1', \"O'Hare\"] or id=."
    )
    names = _check._FLAGS
    assert respelt(text, names, flag) == (
        "In in/count_back.csv, 'a id=3' is odd: give --no-shares, --keep=-1 --keep 'O'\"'\"'Hare' "
        "or --id."
    )
    assert respelt(text, names, key).endswith('shares = false, keep = ["-1", "O\'Hare"] or id.')


def test_suppressed_counts_are_settled_by_the_flag_that_check_names(study):
    study.write("flows.csv", "from,to,n\na,b,10\nb,a,-1\nb,c,\nc,a,*\n")
    assert study.command("check", *FILES, "--flow-options", "missing=-1", "--strict") == 2
    advice = """--flow-options 'missing=[-1, "", "*"]'"""
    assert advice in study.err
    assert study.command("check", *FILES, *shlex.split(advice), "--strict") == 0


def test_without_flows_only_their_flags_are_refused(study):
    assert study.command("check") == 2 and "--patches" in study.err
    assert study.command("check", *FILES[1:]) == 2 and "--kind is about flows" in study.err


def test_a_guess_shows_in_the_terminal_and_the_report(study):
    study.write("flows.csv", TWO_COUNTS)
    assert study.run("report = false", "report = true") == 0
    assert "could be 3 '<b>back'" in study.err
    page = (study.results / "report.html").read_text(encoding="utf-8")
    (notice,) = [line for line in page.splitlines() if "rest on a guess" in line]
    assert "&lt;b&gt;back" in notice and str(study.folder) not in notice
    assert 'give count = "workers".' in study.err
    assert 'give count = "workers".' in html.unescape(notice)
    assert len(study.summary["network"]["account"]["guesses"]) == 1

    assert study.command("check", "scenario.toml") == 0
    assert 'give count = "workers".' in study.out and not study.err
    assert tomllib.loads(study.out.split("\n\n")[-1])["network"]["count"] == "workers"
    assert study.run("kind =", "strict = true\nkind =") == 2 and 'count = "workers"' in study.err


def test_the_remedy_that_a_run_prints_can_be_pasted_into_the_scenario(study, no_pictures):
    study.write("flows.csv", "from,to,workers\na,b,100\nb,c,*\nc,a,30\nc,b,20\nb,a,10\n")
    assert study.run() == 0
    remedy = 'flow_options = { missing = ["*"] }'
    assert study.err.count(f"give {remedy}.") == 1
    assert study.run("kind =", f"strict = true\n{remedy}\nkind =") == 0 and not study.err


def test_new_scenarios_are_strict(study):
    study.command("init", "sample")
    assert study.command("check", "sample/scenario.toml") == 0 and "No guesses" in study.out
    with (study.folder / "sample/flows.csv").open("a") as flows:
        flows.write("NY,CA,5\n")
    assert study.command("run", "sample/scenario.toml") == 2
    assert 'repeated_pairs = "sum"' in study.err
