"""A choice that changes a total has evidence in the file, or is warned of, or is refused."""

import ast
import re
import warnings

import numpy as np
import pandas as pd
import pytest

from netepi import InputError, NetepiWarning, load_network, read_network, read_patches, save_network

from .samples import counts, people

TOWNS = "id,population\nAsh,50000\nBirch,30000\nCedar,20000\n"
ROWS = ["Ash,Birch,300", "Birch,Cedar,120", "Cedar,Ash,80"]
PLAIN = "from,to,count\n" + "\n".join(ROWS)
PARTS = "Ash,50310\nCedar,20045\nBirch,30120\nDale,41012\n"
# Regions above their towns, by sex. The codes of the two levels collide.
WITH_TOTALS = "region,code,sex,population\n" + "".join(
    f"{place},m,{number}\n{place},f,{number + gap}\n"
    for place, number, gap in [
        ("N,1", 80430, 8),
        ("N,2", 50310, 3),
        ("N,3", 30120, 5),
        ("S,2", 61057, 13),
        ("S,4", 20045, 2),
        ("S,5", 41012, 11),
    ]
)
TRIPS = {"kind": "trips", "stay_days": 2}


def repeated(heading, *labels):
    return "\n".join([f"{heading},from,to,count", *(f"{t},{row}" for t in labels for row in ROWS)])


@pytest.fixture
def read(write):
    def read(flows, patches=TOWNS, **options):
        if flows is None:
            return read_patches(write(patches, "p.csv"), **options)
        return read_network(
            write(flows, "f.csv"), write(patches, "p.csv"), **{"kind": "commuting", **options}
        )

    return read


# What the warning names: the flows, the patches and the arguments.
GUESSES = {
    "repeat a pair.*'once'": (PLAIN + "\n" + ROWS[0], TOWNS, {}),
    "differ in 'mode'": (repeated("mode", "bus", "any"), TOWNS, {}),
    "'week'.*period_days": (repeated("week", 1, 2), TOWNS, {**TRIPS, "period_days": 7}),
    "'year'.*period_days": (repeated("year", 2019, 2020), TOWNS, {**TRIPS, "period_days": 365}),
    "'start'.*period_days": (
        repeated("start", "2020-01-06", "2020-01-13"),
        TOWNS,
        {**TRIPS, "period_days": 7},
    ),
    r"'65\+', '80\+' overlap": (repeated("age", "0-64", "65+", "80+"), TOWNS, {}),
    "could be 3 'counterflow'": ("from,to,flow,counterflow\nAsh,Birch,300,210\n", TOWNS, {}),
    "could be 3 'seats'": ("from,to,people,seats\nAsh,Birch,30,50\nBirch,Ash,9,50\n", TOWNS, {}),
    "could be 2 'workers', with few": ("from,to,workers,height\nAsh,Birch,,40\n", TOWNS, {}),
    "could be 2 '2020', with few": ("from,to,2020,2019\nAsh,Birch,*,40\n", TOWNS, {}),
    "could be 2 'trips', with few": (
        "from,to,trips,people\nAsh,Birch,*,4\nAsh,Cedar,*,7\nBirch,Ash,*,5\nBirch,Cedar,*,9\n"
        "Cedar,Ash,12,90\n",
        TOWNS,
        {},
    ),
    "could be 1 'inhabitants', with": (None, "id,inhabitants,height\na,,403\nb,,771\n", {}),
    "could be 2 'pop2023', with": (None, "id,pop2022,pop2023\na,403,\nb,771,\n", {}),
    "2 counts.*'', '-1'": (PLAIN + "\nAsh,Cedar,\nBirch,Ash,-1", TOWNS, {}),
    "'<5'.*taken as 0": (PLAIN + "\nAsh,Cedar,<5\nTotal,,503", TOWNS, {}),
    "'x'.*taken as 0": ("from,to,car,bus\nAsh,Birch,30,x\n", TOWNS, {"count": ["car", "bus"]}),
    "'c'.*taken as 0": ("from,to,flow,back\nAsh,Birch,30,c\n", TOWNS, {"count_back": "back"}),
    "3 counts.*taken as 0": (
        ",Ash,Birch,Cedar\nAsh,,3,4\nBirch,,,5\nCedar,,,\n",
        TOWNS,
        {"matrix_rows": "origin"},
    ),
    "a row of 'N', 'S' is the sum": (None, WITH_TOTALS, {"id": "region", "repeated_ids": "sum"}),
    "a row of '2' is the sum": (None, WITH_TOTALS, {"id": "code", "repeated_ids": "sum"}),
    "number the rows": ("n,from,to\n1,Ash,Birch\n2,Birch,Ash\n3,Ash,Cedar\n", TOWNS, {}),
    "'77'.*no ids": (PLAIN + "\n,,77", TOWNS, {}),
    "count_scale=1000": ("Moves in thousands\n" + PLAIN, TOWNS, {}),
    "decimals.*count_scale": ("from,to,n\nAsh,Birch,2.14\nBirch,Ash,0.4\nAsh,Cedar,0.1", TOWNS, {}),
    "could be 2 'pop2010'": (None, "id,population,pop2010\na,510,470\nb,90,60\n", {}),
    "could be 2 'revised'": (None, "id,population,revised\na,510,512\nb,90,88\n", {}),
    "population_scale=1000": (None, "id,population\na,967.3\nb,1734.5\n", {}),
    "title.*population_scale": (None, "Residents in thousands\nid,population\na,967\nb,17\n", {}),
    "'North', 'South' is": (None, "name,population\nNorth,80430\nSouth,61057\n" + PARTS, {}),
    "'N', 'S' is": (None, "name,population\nN,80430\nS,61057\n" + PARTS + "Isle,907\n", {}),
    "'Up', 'Down' is": (
        None,
        "name,level,population\nAsh,b,50310\nUp,a,111442\nCedar,b,20045\nDown,a,30045\n"
        "Birch,b,30120\nDale,b,41012\n",
        {},
    ),
    r"Capital.*row 4\)": (
        PLAIN,
        "id,region,population\nAsh,N,50310\nBirch,N,30120\n,Capital,12207\nCedar,S,20045\n",
        {},
    ),
    "Left out 'Total'": (None, TOWNS + "Total,131000\n", {}),
    "Left out 'Other'": (PLAIN, TOWNS + "Other,450\n", {}),
    "St Ives.*heading": (None, TOWNS.replace("Birch", "St Ives,\nBirch"), {}),
    "#REF!.*heading": (None, "id,population\nElm,#REF!\n" + PARTS, {}),
    "differ in year": (
        None,
        "id,year,population\na,2019,70\na,2020,71\nb,2019,9\n",
        {"repeated_ids": "sum"},
    ),
    "'0-17', '5-17' overlap": (None, "id,age,population\na,0-17,70\na,5-17,51\na,18+,300\n", {}),
}


@pytest.mark.parametrize("cause", GUESSES)
def test_a_guess_is_warned_of_refused_if_strict_and_settled_as_it_says(read, cause):
    flows, patches, options = GUESSES[cause]
    with pytest.warns(NetepiWarning, match=cause) as caught:
        guessed = read(flows, patches, **options)
    (guess,) = guessed.account.guesses
    assert [(str(w.message), w.filename) for w in caught] == [(guess, __file__)]
    assert guess in str(guessed.account)
    with pytest.raises(InputError, match=cause):
        read(flows, patches, **options, strict=True)
    name, value = re.search(r"confirm this reading, give (\w+)=(.*)\.$", guess).groups()
    assert (
        read(flows, patches, **options, **{name: ast.literal_eval(value)}, strict=True) == guessed
    )


@pytest.mark.parametrize(
    ("flows", "patches", "moving"),
    [
        (repeated("sex", "m", "f"), TOWNS, 1000),
        (repeated("group", "0-17", "18-64", "65+"), TOWNS, 1500),
        ("from,to,workers,car,bus\nAsh,Birch,30,21,9\nBirch,Ash,8,3,5\n", TOWNS, 38),
        ("from,to,count,km,year\nAsh,Birch,30,21,2020\nBirch,Ash,8,3,2020\n", TOWNS, 38),
        (PLAIN + "\nAsh,Cedar,-\nAsh,Ash,*", TOWNS, 500),
        (PLAIN + "\nAsh,Cedar,*\nTotal,,500", TOWNS, 500),
        ("from,to,workers,remarks\nAsh,Birch,30,\nBirch,Ash,8,\n", TOWNS, 38),
        (PLAIN + "\n,,500", TOWNS + ",100000\n", 500),
        (PLAIN, TOWNS.replace("Cedar", "North total,80000\nCedar") + "Total,100000\n", 500),
        (PLAIN, "id,population,beds\nAsh,50000,40\nBirch,30000,7\nCedar,20000,90\n", 500),
    ],
)
def test_evidence_in_the_file_is_no_guess(read, flows, patches, moving):
    expect = {"people_moving": moving, "people": 100_000}
    assert read(flows, patches, strict=True, expect=expect).account.guesses == ()


@pytest.mark.parametrize(
    ("labels", "too_few", "days"),
    [
        (["2020-01-01", "2020-01-02", "2020-01-03", "2020-01-04"], 1, 4),
        (["30.01.2020", "31.01.2020", "01.02.2020"], 2, 3),
        (["20200103", "20200106", "20200107", "20200108"], 1, 4),
        (["03/02/20 - 03/08/20", "03/09/20 - 03/15/20"], 7, 14),
        ([f"2021-{month:02}" for month in range(1, 13)], 1, 365),
    ],
)
def test_dates_must_fit_the_period(read, labels, too_few, days):
    flows = repeated("date", *labels)
    with pytest.raises(InputError, match=f"each date: '{min(labels)}'.*period_days="):
        read(flows, **TRIPS, period_days=too_few)
    whole = read(flows, **TRIPS, period_days=days, strict=True)
    mean = read(flows, **TRIPS, period_days=1, count_scale=1 / days, strict=True)
    assert mean.edges["count"].sum() == pytest.approx(500 * len(labels) / days)
    np.testing.assert_allclose(whole.edges["travel"], mean.edges["travel"])


def test_hours_make_up_a_day(read):
    flows = repeated("time", "2020-01-01 08:00", "2020-01-01 17:00")
    assert read(flows, **TRIPS, period_days=1, strict=True).edges["count"].sum() == 1000


def test_a_row_for_each_person(read):
    flows = "person,home,work\n1,Ash,Birch\n2,Ash,Birch\n3,Birch,Cedar\n4,Cedar,Ash\n"
    with pytest.raises(InputError, match=r"'person'.*count_rows=True"):
        read(flows)
    expected = {("Ash", "Birch"): 2, ("Birch", "Cedar"): 1, ("Cedar", "Ash"): 1}
    for text in (flows, re.sub(r"(?m)^\w+,", "", flows)):
        assert counts(read(text, count_rows=True, strict=True)) == expected
    with pytest.raises(InputError, match="number the rows"):
        read(None, "town,no\nAsh,1\nBirch,2\nCedar,3\nDale,4\n")


def test_suppressed_stayers_are_a_guess_where_they_make_the_population(write):
    path = write("from,to,count\na,a,*\na,b,5\nb,b,500\nb,a,7\n")
    with pytest.raises(InputError, match="taken as 0"):
        read_network(path, kind="commuting", strict=True)


def test_advice_on_suppressed_counts_keeps_what_was_declared(read):
    flows = PLAIN + "\nAsh,Cedar,-999\nBirch,Ash,*"
    with pytest.raises(InputError, match=r"'missing': \[-999, '\*'\]"):
        read(flows, flow_options={"missing": [-999]}, strict=True)


def test_codes_are_not_people_for_want_of_another_column(read):
    with pytest.raises(InputError, match="count_rows=True"):
        read("pid,from,to\n1041,Ash,Birch\n2077,Birch,Ash\n")
    with pytest.raises(InputError, match="population="):
        read(None, "name,cod_barrio\na,141\nb,177\n")


def test_both_ends_are_asked_for_if_only_one_has_a_telling_name(write):
    path = write("a1,a2,all,from_home\nx,x,82,0\nx,y,188,0\ny,y,71,0\nz,x,4,0\n")
    with pytest.raises(InputError, match="origin= and destination="):
        read_network(path, kind="commuting")


def test_both_directions_on_a_row(read):
    flows = "from,to,flow,counterflow\nAsh,Birch,300,210\nBirch,Cedar,120,95\nAsh,Cedar,40,-\n"
    expected = {("Ash", "Birch"): 300, ("Birch", "Ash"): 210, ("Ash", "Cedar"): 40}
    expected |= {("Birch", "Cedar"): 120, ("Cedar", "Birch"): 95}
    assert counts(read(flows, count_back="counterflow", strict=True)) == expected
    mirrored = flows + "Birch,Ash,210,300\n"
    with pytest.raises(InputError, match="repeated_pairs='once'"):
        read(mirrored, count_back=3, strict=True)
    assert counts(read(mirrored, count_back=3, repeated_pairs="once")) == expected
    with pytest.raises(InputError, match="no copies"):
        read(flows + "Birch,Ash,211,300\n", count_back=3, repeated_pairs="once")


def test_a_matrix_in_the_order_of_the_patch_table(read, write):
    bare, stated = "0 300 40\n210 0 120\n80 95 0\n", {"matrix_order": "patches"}
    with pytest.raises(InputError, match="matrix_rows="):
        read(bare)
    with pytest.raises(InputError, match="matrix_order='patches'"):
        read(bare, matrix_rows="origin")
    for towns in (TOWNS, TOWNS + "Total,100000\n"):
        network = read(bare, towns, matrix_rows="origin", **stated)
        assert (counts(network)["Cedar", "Birch"], network.edges["count"].sum()) == (95, 845)
    fewer = read(
        bare.replace(" ", ",").replace("\n", ",\n"),
        matrix_rows="destination",
        exclude="Ash",
        **stated,
    )
    assert counts(fewer) == {("Birch", "Cedar"): 95, ("Cedar", "Birch"): 120}
    frame = pd.DataFrame(np.loadtxt(write(bare)))
    assert (
        read_network(frame, write(TOWNS), kind="commuting", matrix_rows="origin", **stated)
        == network
    )
    with pytest.raises(InputError, match="2 rows and 3 columns"):
        read("0 1 2\n3 0 4\n", matrix_rows="origin", **stated)


def test_years_under_one_heading(read):
    table = (
        "Annual estimates\nGeographic area,Population estimate (as of July 1),,\n,2020,2021,2022\n"
        "Ash,50310,50900,51420\nBirch,30120,30200,30333\nCedar,20045,20010,19980\n"
    )
    with pytest.raises(InputError, match="'2020', 2 '2021', 3 '2022'"):
        read(None, table)
    assert read(None, table, population="2022", strict=True).population.sum() == 101_733


def test_a_row_without_an_id_can_be_kept(read):
    assert people(read(PLAIN, TOWNS + ",12000\n", keep="(row 5)"))["(row 5)"] == 12000


@pytest.mark.parametrize(
    ("in_flows", "in_patches"),
    [
        (["01 Ash", "02 Birch"], ["Ash", "Birch"]),
        (["Ash", "Birch"], ["01 Ash", "02 Birch"]),
        (["Saint Remy", "EVRY"], ["Saint-Rémy", "Évry"]),
        (["91 L'Haÿ-les-Roses", "Côte d’Or"], ["L Hay les Roses", "Cote d'Or"]),
    ],
)
def test_other_spellings_of_a_name(read, in_flows, in_patches):
    towns = "id,population\n{},500\n{},300\n".format(*in_patches)
    assert counts(read("from,to,n\n{},{},7".format(*in_flows), towns)) == {tuple(in_patches): 7}


@pytest.mark.parametrize(
    ("origins", "towns"),
    [
        (["Leon"], ["León", "Léon"]),
        (["Ash"], ["01 Ash", "07 Ash"]),
        (["01 Ash", "07 Ash"], ["Ash", "Elm"]),
        (["07 Ash"], ["01 Ash", "Elm"]),
    ],
)
def test_a_spelling_that_may_be_another_place_is_not_matched(read, origins, towns):
    flows = "from,to,n\n" + "".join(f"{origin},Oak,7\n" for origin in origins)
    with pytest.raises(InputError, match="no patch"):
        read(flows, "id,population\n{},510\n{},320\nOak,90\n".format(*towns))


@pytest.mark.parametrize(
    "bands",
    [
        ["0-19", "20-64", "65+"],
        ["under 20", "20 to 64", "65 and over"],
        ["pop_0_19", "pop_20_64", "pop_65plus"],
        ["unter 20 Jahre", "20 bis unter 65 Jahre", "65 Jahre und mehr"],
    ],
)
def test_age_bands_are_added_up_and_kept(bands):
    wide = pd.DataFrame([[10, 31, 9], [6, 18, 5], [4, 12, 3]], ["a1", "a2", "b1"], bands)
    long = wide.rename_axis("id").reset_index().melt("id", var_name="age")
    with_total = pd.concat([long, long.groupby("id", as_index=False).sum().assign(age="Total")])
    by_sex = pd.concat([long.assign(sex="m"), long.assign(sex="f")])
    for table, scale in [(wide, 2), (long, 2), (with_total, 2), (by_sex, 1)]:
        found = read_patches(table, prefix=1, population_scale=scale, strict=True).patches
        assert found["population"].to_dict() == {"a": 158, "b": 38}
        assert found[bands].to_numpy().tolist() == [[32, 98, 28], [8, 24, 6]]


@pytest.mark.parametrize("bands", ["0-19,20-64", "0-19,30-64,65+", "0-19,15-64,65+", "20-64,65+"])
def test_bands_that_are_not_everyone_once_are_not_added_up(read, bands):
    with pytest.raises(InputError, match="Give population="):
        read(None, f"id,{bands}\nAsh{',70' * len(bands.split(','))}\n")


def test_expected_figures(read):
    read(PLAIN, expect={"people": 100_000, "patches": 3, "dropped_ids": {}, "kind": "commuting"})
    for flows, expect, cause in [
        (PLAIN, {"people_moving": 501}, "give 500.0 for 'people_moving', but 501 was expected"),
        (None, {"patches": 4}, "give 3 for 'patches'"),
        (None, {"peple": 4}, "Did you mean 'people'"),
        (None, 100_000, "give a mapping"),
    ]:
        with pytest.raises(InputError, match=cause):
            read(flows, expect=expect)


@pytest.mark.parametrize(
    "options",
    [
        {"count_rows": True, "count": "count"},
        {"matrix_rows": "origin", "count_back": 2},
        {"matrix_order": "patches"},
        {"count": 2, "count_back": 2},
        {"repeated_pairs": "mean"},
        {"strict": "no"},
    ],
)
def test_arguments_that_do_not_go_together(read, options):
    with pytest.raises(InputError, match=r"leave|too|also holds|use one of"):
        read(PLAIN, **options)


def test_guesses_stay_with_a_network(read, tmp_path):
    with warnings.catch_warnings(action="ignore"):
        network = read(PLAIN, TOWNS + "Other,450\n")
    save_network(network.subnetwork(["Ash", "Birch"]), tmp_path / "n.gpkg")
    assert load_network(tmp_path / "n.gpkg").account.guesses == network.account.guesses != ()
