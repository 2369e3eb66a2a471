"""However a text file was saved, it gives the clean file's result or a message that names the cause."""

import codecs

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sowl_lib import SowlError, load_scenario, load_track
from sowl_lib.files.tables import read_table
from sowl_lib.files.text import read_text
from sowl_lib.files.toml import read_toml
from sowl_lib.logs import load_log
from tests.readers.samples import assert_is_drive, blob, drive, table

UNICODE = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
line_ends = st.sampled_from(["\n", "\r\n", "\r", "\r\r\n"])
SCENARIO = '# Überholen\nbase = "lemniscate"\nsteps = 1200\n\n[planner]\nn_sigma = 2.5\n'


@st.composite
def saved(draw, names, rows):
    """The bytes of a table, in any mix of the ways that people and spreadsheets save one."""
    separator, mark = draw(st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", "|."]))
    quote = draw(st.sampled_from(["{}", '"{}"', " {} "])).format
    spell = draw(st.sampled_from([str, str.upper, str.title]))
    number = draw(st.sampled_from(["{:.7f}", "{:.8E}", "{:+.7f}"])).format
    end = draw(st.sampled_from(["", separator]))
    lines = [[spell(name) for name in names], *([number(v).replace(".", mark) for v in row] for row in rows)]
    lines = [separator.join(map(quote, line)) + end for line in lines]
    for place in draw(st.lists(st.integers(0, len(lines)), max_size=3)):
        lines.insert(place, draw(st.sampled_from(["", separator * 3, "# Boxenstopp"])))
    title = draw(st.sampled_from([[], ["Messung Süd 2"], ["Export", f"Date{separator}2025-04-03", ""]]))
    return draw(line_ends).join(title + lines).encode(draw(st.sampled_from([*UNICODE, "cp1252", "cp437"])))


@given(saved(["x_m", "y_m"], blob(40)))
def test_a_track_however_saved(write, data):
    np.testing.assert_allclose(load_track(write(data)).points[:, :2], blob(40), atol=1e-6)


@given(saved(["time", "x", "y", "yaw"], np.column_stack(drive(30))))
def test_a_log_however_saved(write, data):
    assert_is_drive(load_log(write(data)), drive(30))


@given(st.sampled_from([*UNICODE, "cp1252"]), line_ends)
def test_a_scenario_however_saved(write, encoding, line_end):
    scenario = load_scenario(write(SCENARIO.replace("\n", line_end).encode(encoding), ".toml"))
    assert (scenario.steps, scenario.planner.n_sigma) == (1200, 2.5)


@pytest.mark.parametrize("name", ["Su\u0308d.csv", "10.15\u202fAM.csv"])  # as macOS spells them
def test_a_path_in_a_scenario_is_taken_as_typed(tmp_path, name):
    (tmp_path / name).write_text(table("x,y", *blob().T))
    scenario = tmp_path / "scenario.toml"
    scenario.write_text(f'[track]\nsource = "{name}"\n', encoding="utf-8")
    assert load_scenario(scenario).track.source == str(tmp_path / name)


@settings(max_examples=150)
@given(
    st.sampled_from(
        [
            (load_track, table("x,y,w_right,w_left", *blob(24).round(2).T, 0.5, 0.5)),
            (load_track, table("", *blob(24).round(2))),
            (load_log, table("t,x,y,yaw", *np.round(drive(14), 2))),
            (load_scenario, SCENARIO),
        ]
    ),
    st.lists(
        st.tuples(
            st.floats(0, 1),
            st.integers(0, 40),
            st.binary(max_size=3)
            | st.sampled_from([b",", b";", b'"', b"\n", b"e99", b"e999", b":", b"[", b"-"]),
        ),
        min_size=1,
        max_size=3,
    ),
)
@pytest.mark.filterwarnings("error")
def test_damage_never_gives_a_traceback(write, sample, edits):
    read, data = sample[0], sample[1].encode()
    for share, removed, added in edits:
        place = int(share * len(data))
        data = data[:place] + added + data[place + removed :]
    path = write(data)
    try:
        result = read(path)
    except SowlError as error:
        assert str(path) in str(error)
        assert "\n" not in str(error)
    else:
        assert np.isfinite(getattr(result, "table", getattr(result, "poses", 0.0))).all()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"PK\x03\x04workbook", r"\.xlsx"),
        (b"x,y\n1,\x002\n3,4\n", "binary data"),
        (codecs.BOM_UTF16_LE + b"x\x00,", "cut short"),
        ("x,y\n", "no rows"),
        ("x,y\n1,2\n3,4 m\n5,6\n", "line 3, column 2: '4 m' is not a number"),
        ("x,y\n1,2\n3,4,5\n5,6\n", "line 3: 3 values"),
        ("x;y\n1.234;2,5\n3,5;4,5\n", "line 2: the '.' in '1.234' could mark decimals or thousands"),
        ("x\ty\n1,234\t950\n2,500\t12\n", "could mark decimals or thousands"),
    ],
)
def test_a_bad_table_names_the_cause(write, content, cause):
    with pytest.raises(SowlError, match=cause):
        read_table(write(content)).numbers([0, 1])


def test_decimal_commas_between_commas_are_refused(write):
    with pytest.raises(SowlError, match="decimal comma"):
        load_track(write(table("x,y", *blob().T).replace(".", ",")))


def test_a_code_page_is_never_guessed_where_it_matters(write):
    path = write('name = "Süd"\n'.encode("cp1252"), ".toml")
    with pytest.raises(SowlError, match="line 1: byte 0xFC is not UTF-8"):
        read_toml(path)
    assert read_text(path, "cp1252") == 'name = "Süd"\n'
    with pytest.raises(SowlError, match="not UTF-8"):  # its second byte is a backslash
        read_toml(write('name = "表"\n'.encode("cp932"), ".toml"))


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ("n_sigma = 2,5", "decimals with a point"),
        ("name = “lap”", "straight quotes"),
        ("paper = True", "lower case"),
        ("base = lemniscate", "put text in quotes"),
        ('source = "C:\\Users\\me"', "write paths with /"),
        ("steps: 10", "key = value"),
    ],
)
def test_a_slip_in_toml_gets_its_line_and_remedy(write, line, remedy):
    with pytest.raises(SowlError, match=f"line 2: .*{remedy}"):
        read_toml(write(f"seed = 1\n{line}\n", ".toml"))


def test_paths_that_are_no_file(tmp_path):
    for read in (load_track, load_log, load_scenario):
        for path in (tmp_path, tmp_path / "missing.csv"):
            with pytest.raises(SowlError, match=path.name):
                read(path)
