"""Further tables about the patches."""

import pandas as pd
import pytest

from netepi import InputError, PatchNetwork
from netepi.io.reading import read_columns, read_frame

from .samples import read


def test_columns_follow_the_patches(write):
    path = write("Rates\n\nbeta;zone;coast\n0,4;NA;yes\n0,25;1001;no\n0,65;Total;\nSource: us;;\n")
    table = read_columns(path, network := read())
    assert table.index.equals(network.ids)
    assert table["beta"].fillna(-1).tolist() == [0.25, -1, 0.4]
    assert table.loc["NA", "coast"] == "yes"


def test_ids_that_are_integers(write):
    network = PatchNetwork(pd.DataFrame({"population": [5, 6]}, index=[7, 3]))
    assert read_columns(write("I,id\n2,3\n1,7\n"), network)["I"].to_dict() == {7: 1, 3: 2}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("id,beta\nNA,0.4\nRM,0.5\n", "row 3: 'RM' under id is no patch"),
        ("id,beta\nNA,0.4\nNA,0.5\n", "Ids repeat"),
        ("id;beta\nNA;1.234\n", "decimal mark of beta"),
    ],
)
def test_faulty_columns(write, text, cause):
    with pytest.raises(InputError, match=cause):
        read_columns(write(text), read())


def test_any_table(write):
    frame = read_frame(write("day;patch;factor\n0;7;0,5\n14;8;1\nSource: us\n"), text=["patch"])
    assert frame.to_dict("list") == {"day": [0, 14], "patch": ["7", "8"], "factor": [0.5, 1]}
