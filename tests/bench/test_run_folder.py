"""What a run keeps in its folder, and what it resumes from."""

import pytest

import vnacal
from helpers import KIT

SWEEP = vnacal.Sweep(1e8, 18e9, 11)


def test_a_run_is_not_resumed_with_another_kit(tmp_path):
    setup = vnacal.Setup(address="sim", kit=KIT.changed(serial="A1"), sweep=SWEEP, output=tmp_path / "a.vcal")
    with vnacal.Run(setup) as run:
        run.measure()
    with pytest.raises(vnacal.InstrumentError, match=r"kits is .*B2.*, not .*A1"):
        vnacal.Run(setup.changed(kit=KIT.changed(serial="B2")))


def test_a_step_that_is_skipped_after_its_sweep_stays_out_of_the_calibration(tmp_path):
    with vnacal.Run(vnacal.Setup(address="sim", kit=KIT, sweep=SWEEP, output=tmp_path / "a.vcal")) as run:
        while run.next_step:
            run.measure()
        isolation = next(step for step in run.steps if step.kind == "isolation")
        run.skip(isolation)
        cal = run.finish().calibration
    assert not cal.terms.forward.isolation.any()
    assert not (run.folder / isolation.file).exists()
