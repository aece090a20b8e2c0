import math

import numpy as np
import pytest

from distsim import InputError
from distsim.cli.assignments import read_assignments

NAMES = ["a", "θ[0]"]


@pytest.fixture
def read(tmp_path):
    def read(text, *words):
        (tmp_path / "values").write_text(text)
        return read_assignments([*words, f"@{tmp_path / 'values'}"], NAMES)

    return read


@pytest.mark.parametrize(
    "text",
    [
        "# best so far\nθ[0] = −2\n\na=0.5  # rad\n",
        '\ufeff"name","value"\r\n"a",0.5\r\n"θ[0]",-2\r\n',
        "a\t1/2\nθ[0]: -2e0\n",
        '{"a": 0.5, "θ": [-2]}',
        "[0.5, -2]",
        "array([ 0.5,\n       -2. ])",
        "[np.float64(0.5), np.float64(-2.0)]",
        "5.0e-01\n-2.0e+00\n",
        "# a\n0.5\n-2\n",
        "θ[0],a\n-2,0.5\n",
        ",θ[0],energy,a\n0,-2,7.5,0.5\n",
        'Best point\n\n"θ[0]";"a"\n-2,000;0,5\n;\n',
        "θ[0]\ta\n-2\t1/2\n",
        "# θ[0] a\n-2.0e+00 5.0e-01\n",
        "value,name\n-2,θ[0]\n0.5,a # rad\n",
        "sep=;\nunit;Parameter;optimum\nrad;a;0,5\nrad;θ[0];-2\n",
        ",name,start,value\n0,a,1,0.5\n1,θ[0],1,-2\n",
        "name | value\na | 0.5\nθ[0] | -2\n",
    ],
)
def test_ways_to_write_values(read, text):
    assert read(text) == {"a": 0.5, "θ[0]": -2}


def test_a_typed_value_overrules_a_file(read):
    assert read("1 2", "a=-3*pi/4") == {"a": -3 * math.pi / 4, "θ[0]": 2}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a=1\na=2", "line 2: the parameter 'a' is given a second value"),
        ('{"a": 1, "a": 2}', "second value"),
        ("a=0,5", "not '0,5'"),
        ("a=1e999", "finite number"),
        ('{"a": NaN}', "finite number"),
        ('{"a": 1', "not valid JSON"),
        ("1 2 3", "3 number.s., but the circuit has 2"),
        ("\n", "is empty"),
        ("a,θ[0]\n1,2\n3,4\n", "2 rows of values"),
        ("a,θ[0]\n0,5,2\n", "line 2: the row has 3 cell"),
        ("a;θ[0]\n1,234;2\n", "not '1,234'"),
        ("a,a\n1,2\n", "second value"),
        ("name,start,end\na,1,2\n", "several columns of numbers"),
        ("a", "line 1: expected NAME=VALUE"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_an_array_that_numpy_saved(tmp_path):
    path = tmp_path / "best.npy"
    np.save(path, [0.1 + 0.2, -2])
    assert read_assignments([f"@{path}"], NAMES) == {"a": 0.1 + 0.2, "θ[0]": -2}
    path.write_bytes(path.read_bytes()[:-4])
    with pytest.raises(InputError, match="not an array of numbers"):
        read_assignments([f"@{path}"], NAMES)


def test_a_name_may_have_spaces(read):
    assert read("layer 1 = 0.5\nlayer 2,2\n") == {"layer 1": 0.5, "layer 2": 2}
