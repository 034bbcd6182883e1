import pytest
from hypothesis import given
from hypothesis import strategies as st

from orbitfit.formats.text.designations import identity, pack_columns, spellings, unpack_columns

# The MPC's own examples, in columns 1-12.
EXAMPLES = {
    "03202": "3202", "A0345": "100345", "a0017": "360017", "~0000": "620000", "~AZaz": "3140113",
    "     J95X00A": "1995 XA", "     J98SA8Q": "1998 SQ108", "     K07Tf8A": "2007 TA418", "     I99O00F": "A899 OF",
    "     _QC0000": "2026 CA620", "     _QC0aEM": "2026 CZ6190", "     PLS2040": "2040 P-L", "     T1S3138": "3138 T-1",
    "0001P": "1P", "0001I": "1I", "0073P      g": "73P-G", "0073P     af": "73P-AF", "    CJ95O010": "C/1995 O1",
    "    PJ94P01b": "P/1994 P1-B", "    CK88AA30": "C/2088 A103", "    PK23B00A": "P/2023 BA", "J013S": "Jupiter 13",
    "    SK20J010": "S/2020 J 1",
}  # fmt: skip


@pytest.mark.parametrize(("packed", "plain"), EXAMPLES.items())
def test_the_mpcs_examples_both_ways(packed, plain):
    assert unpack_columns(packed.ljust(12))[0] == plain
    assert pack_columns(plain) == packed.ljust(12)


@given(st.integers(1, 15_396_335))
def test_every_number_round_trips(number):
    assert unpack_columns(pack_columns(str(number)))[0] == str(number)


def test_a_number_wins_and_a_temporary_name_stays():
    assert unpack_columns("03666J38W00Q") == ("3666", "1938 WQ")
    assert [unpack_columns(f"     {name:7}")[0] for name in ("DES0028", "A11pl3Z", "12345")] == [
        "DES0028",
        "A11pl3Z",
        "12345",
    ]


@pytest.mark.parametrize(
    ("name", "typed"),
    [
        ("433", "(433) Eros"), ("433", "433 Eros"), ("433", "00433"), ("2015 AB", "2015ab"), ("2015 AB", "K15A00B"),
        ("1I", "1I/'Oumuamua"), ("C/1995 O1", "C/1995 O1 (Hale-Bopp)"), ("A899 OF", "1899 OF"), ("101955", "A1955"),
        ("2004 MN4", "99942 Apophis (2004 MN4)"), ("73P-B", "73P/Schwassmann-Wachmann 3-B"),
    ],
)  # fmt: skip
def test_spellings(name, typed):
    assert spellings(name) & spellings(typed)


def test_labels_are_not_merged():
    assert len({identity(name) for name in ("1 a", "1 b", "belt-01", "T1234", "291234", "007")}) == 6
