"""Wide matrices."""

import pandas as pd
import pytest

from netepi import InputError, NetepiWarning, read_network

from .samples import COUNTS, counts, flows, patches, people, read

MATRIX = ",01001,01003,NA\n01001,0,1200,0\n01003,35,0,4567\nNA,0,0,0\n"
WIDE = flows().pivot(index="origin", columns="destination", values="count")


@pytest.mark.parametrize(
    "text",
    [
        MATRIX,
        "Title\n\nfrom/to" + MATRIX + "Source: census\n",
        ",NA,1003,1001\n1003,4567,N/A,35\n1001,0,1200,-\n",
        "01001\t01003\tNA\n01001\t0\t1200\t0\n01003\t35\t0\t4567\nNA\t0\t0\t0\n",
        "name,code,population,01001,01003,NA,Total\nEly,01001,55221,,1200,,1200\n"
        "Rye,01003,195121,35,,4567,4602\n,Total,,35,1200,4567,5802\n",
        ",01001,,01003,,NA,\n,Estimate,MOE,Estimate,MOE,Estimate,MOE\n"
        "01001,N/A,N/A,1200,9,0,9\n01003,35,9,N/A,N/A,4567,9\n",
    ],
)
def test_the_user_states_the_orientation(write, text):
    path = write(text)
    with pytest.raises(InputError, match="matrix_rows='origin'"):
        read(path)
    assert counts(read(path, matrix_rows="origin")) == COUNTS
    reverse = {(b, a): count for (a, b), count in COUNTS.items()}
    assert counts(read(path, matrix_rows="destination")) == reverse


def test_data_frames():
    for frame in (WIDE, WIDE.reset_index(), WIDE.rename_axis(None)):
        with pytest.raises(InputError, match="matrix_rows"):
            read(frame)
        with pytest.warns(NetepiWarning, match="taken as 0"):
            network = read(frame, matrix_rows="origin")
        assert (counts(network), network.account["flow_rows"]) == (COUNTS, len(COUNTS))


def test_blank_cells_do_not_link_a_patch(write):
    path = write(",01001,01003,NA\n01001,,1200,\n01003,35,,\nNA,,,\n")
    network = read(path, matrix_rows="origin", flow_options={"missing": [""]}, strict=True)
    assert network.account["patches_without_flows"] == ["NA"]


def test_small_numbers_as_ids_and_as_counts(write):
    path = write("zone,1,2,3\n1,0,2,3\n2,1,0,0\n3,2,1,0\n")
    network = read(path, patches({1: 50, 2: 60, 3: 70}), matrix_rows="origin")
    expected = {("1", "2"): 2, ("1", "3"): 3, ("2", "1"): 1, ("3", "1"): 2, ("3", "2"): 1}
    assert counts(network) == expected


def test_a_diagonal_gives_the_populations(write):
    frame = pd.DataFrame([[90, 10], [5, 40]], index=["a", "b"], columns=["a", "b"])
    for source in (frame, write(frame.to_csv())):
        network = read_network(source, kind="migration", matrix_rows="origin")
        assert people(network) == {"a": 100, "b": 45}


def test_one_of_several_measures(write):
    path = write(",01001,,01003,\n,car,bus,car,bus\n01001,0,0,1,2\n01003,3,4,0,0\n")
    with pytest.raises(InputError, match=r"'bus', 'car'.*count="):
        read(path, matrix_rows="origin")
    network = read(path, matrix_rows="origin", count="bus")
    assert counts(network) == {("01001", "01003"): 2, ("01003", "01001"): 4}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0,1200,0\n35,0,4567\n0,0,0\n", "A matrix needs ids"),
        (MATRIX.replace("35,0,", "35,"), "has 3 cells"),
        (MATRIX.replace("4567", "4,567"), "has 5 cells"),
        (MATRIX + MATRIX, "more than one row"),
        (MATRIX.replace(",NA\n", ",01003\n"), "more than one column"),
        (MATRIX.replace(",NA\n", ",Abroad\n"), "'Abroad'"),
        (MATRIX.replace("35", "-35"), "row 3: the count from '01003' to '01001'"),
    ],
)
def test_faulty_matrices(write, text, cause):
    with pytest.raises(InputError, match=cause):
        read(write(text), matrix_rows="origin")
