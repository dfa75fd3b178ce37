import numpy as np
import pytest
from astropy.table import Table
from numpy.testing import assert_array_equal

from lsbbench import read_field
from lsbbench.cli.main import main
from lsbbench.simulation import load_scene, simulate


def test_the_files_hold_the_scene_and_need_no_keys_to_be_read(tmp_path):
    words = ["simulations=quick", "simulations.mocks.sersic_n=2", "seed=4", "trial=2"]
    assert main(["simulate", *words, f"out={tmp_path}"]) == 0
    field, truth = (
        read_field([tmp_path / "g.fits", tmp_path / "i.fits"]),
        Table.read(tmp_path / "truth.ecsv"),
    )
    drawn, expected = simulate(load_scene("quick"), seed=4, trial=2)
    assert field.bands == drawn.bands
    assert field.pixel_scale == pytest.approx(0.4)
    assert_array_equal(truth["x"], expected["x"])
    assert set(truth["sersic_n"][truth["kind"] == "mock"]) == {2}
    assert np.abs(field.images - drawn.images)[:, :8].max() < 1  # away from the mocks


def test_a_scene_of_ones_own_can_build_on_a_shipped_one(tmp_path):
    (tmp_path / "my scene.yaml").write_text("base: quick\nbands: [B, V]\n", "utf-8-sig")
    assert main(["simulate", f"simulations={tmp_path / 'my scene.yaml'}", f"out={tmp_path}"]) == 0
    assert read_field(tmp_path / "V.fits").shape == (384, 384)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "simulations=NAME"),
        (["simulations=quik"], "Did you mean 'quick'"),
        (["simulations=quick", "trial=6"], "from 0 to 5"),
        (["simulations=quick", "simulations.sise=9"], "Did you mean 'size'"),
        (["simulations=quick", "segmenter=sep"], "no meaning for this command"),
    ],
)
def test_a_mistake_is_named(words, message, capsys, tmp_path):
    assert main(["simulate", *words, f"out={tmp_path / 'out'}"]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
