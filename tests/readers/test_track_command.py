"""`sowl track`, through the real entry point."""

import json
import sys

import numpy as np
import pytest
from PIL import Image

from sowl_lib.cli.main import main
from tests.readers.samples import circle, table


@pytest.fixture
def sowl_track(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["sowl", "track", *map(str, arguments)])
        with pytest.raises(SystemExit) as ending:
            main()
        return ending.value.code, *capsys.readouterr()

    return run


def test_json_holds_the_facts_and_names_the_picture(sowl_track, write):
    code, out, _ = sowl_track(write(table("x,y,width", *circle(50).T, 12)), "--scale", 0.1, "--json")
    facts = json.loads(out)
    assert (code, facts["warnings"]) == (0, [])
    assert (facts["length"], facts["min_width"]) == pytest.approx((10 * np.pi, 1.2), rel=1e-4)
    with Image.open(facts["picture"]) as picture:
        assert np.asarray(picture).std() > 0


def test_a_name_with_markup_stays_text_and_a_tight_corner_is_named(sowl_track, tmp_path):
    path = tmp_path / "=[red]$x^$ & 'lap'.csv"
    path.write_text(table("x,y", *circle(0.25).T))
    code, out, err = sowl_track(path, "--out", "road.svg")
    assert code == 0
    assert out.startswith(path.stem)
    assert "radius 0.25 m" in err
    assert (tmp_path / "road.svg").exists()


def test_bad_input_exits_2_with_one_line_and_no_picture(sowl_track, write, tmp_path):
    half_circle = write(table("x,y", *circle()[:50].T))
    for arguments in ([half_circle], ["nowhere"], ["arena", "--scale", "0"], ["arena", "--out", "a.doc"]):
        code, out, err = sowl_track(*arguments)
        assert (code, out, err.count("\n")) == (2, "", 1)
    assert not list(tmp_path.iterdir())
