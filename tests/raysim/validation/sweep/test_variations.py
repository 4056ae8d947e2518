import pytest

from raysim.cli.options import parse_settings
from raysim.errors import InputError
from raysim.validation.sweep.planning.variations import (
    as_argument,
    checked_variations,
    parse_variations,
)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0,10,20", [0, 10, 20]),
        (" -5, .5 ,1e-9", [-5, 0.5, 1e-9]),
        ("0,5,...,20,none", [0, 5, 10, 15, 20, None]),
        ("0.1,0.2,...,0.4", [0.1, 0.2, 0.3, 0.4]),
        ("-1..2", [-1, 0, 1, 2]),
        ("metal,true,'a,b'", ["metal", True, "a,b"]),
        ("[1,2,3],[4,5,6]", [[1, 2, 3], [4, 5, 6]]),
        ('{layout="grid",count=[2,2]}', [{"layout": "grid", "count": [2, 2]}]),
    ],
)
def test_values_are_read(text, values):
    assert parse_variations([f"key={text}"]) == {"key": values}


@pytest.mark.parametrize(
    "text", ["key", "key=", "key=1,,2", "key=0:5:20", "key=0,3,...,10", "key=[1,2", "key=5..1"]
)
def test_what_could_be_misread_is_refused(text):
    with pytest.raises(InputError, match="--vary"):
        parse_variations([text])


@pytest.mark.parametrize("values", [[], [10, 10.0], "metal", 10])
def test_values_must_be_a_list_without_repeats(values):
    with pytest.raises(InputError, match='vary "key"'):
        checked_variations({"key": values})


@pytest.mark.parametrize(
    "value",
    [
        None,
        1e-9,
        0.1 + 0.2,
        True,
        "metal",
        "true",
        "12",
        "inf",
        'a "b"\\',
        "é",
        [1, [2.5]],
        {"a": 1},
    ],
)
def test_a_value_survives_the_trip_through_set(value):
    read = parse_settings([f"key={as_argument(value)}"])["key"]
    assert (read, type(read)) == (value, type(value))
