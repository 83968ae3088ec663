import pytest

from ebitflow.protocol.errors import InputError
from ebitflow.run.simulation import run_simulation
from ebitflow.settings.flags import SIMULATE, read_settings
from ebitflow.view.web.next_run import next_run, suggestions


def settings_of(**flags):
    return read_settings({"frames": 100, "rate": 100, "seed": 1, **flags}, SIMULATE)


@pytest.mark.slow
@pytest.mark.parametrize(
    "flags",
    [
        {"noise": "4%", "learn": True},
        {"hardware": "trapped-ions"},
        {"code": "pumping", "qubits": 2},
    ],
    ids=str,
)
def test_every_suggestion_runs(flags):
    settings = settings_of(target=1e-3, **flags)
    codes = suggestions(settings)
    assert "dejmps" in codes
    for code in codes:
        assert run_simulation(next_run(settings, code, "")[0])["noisy_pairs"], code


def test_only_a_target_that_was_carried_over_to_another_code_is_loosened():
    assert next_run(settings_of(noise="4%", target=1e-3, learn=True), "pumping", "")[0].target == 1
    settings = settings_of(noise="4%", target=1e-3)
    assert next_run(settings, "forney", "")[0].target == 1e-3
    assert next_run(settings, "dejmps", "")[0].target == 1
    with pytest.raises(InputError, match="Raise Target above that"):
        next_run(settings, "dejmps@1e-3", "")


def test_a_flag_that_the_page_lacks_is_said_to_need_a_new_command():
    with pytest.raises(InputError, match="To change --catalyst, start the command again"):
        next_run(settings_of(), "wkb-block", "")
