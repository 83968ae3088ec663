"""No kernel is compiled, or loaded from the cache, while the clock runs.

Either takes far longer than a frame does, and would be reported as the latency of the run.
"""

import shlex
import shutil
from pathlib import Path

import pytest

from tests.processes import EBITFLOW, Cast, importing_from

pytestmark = pytest.mark.processes

DECAY = "--rate 30000 --arrivals poisson --memory 1min"
CHAIN = f"--code 'dejmps then forney@1e-2 then bbpssw' --gate-noise 1e-4 {DECAY}"
RECYCLED = "--code wkb-quaternary --noise 0.3% --catalyst recycled"
RUNS = {
    "erasures": f"--erasure 1% {DECAY}",
    "a target": "--target 1e-4 --rate 30000 --decoder table --window 4",
    "noisy gates": f"--gate-noise 1e-4 --erasure 1% --readout 1e-3 {DECAY}",
    "a chain": CHAIN,
    "one recurrence round": "--code dejmps --erasure 1% --erased discard --rate 30000",
    "recycled catalysts": RECYCLED,
}


@pytest.fixture
def watched(tmp_path):
    """The environment of a process that is to tell of its kernels, as its children will."""
    shutil.copy(Path(__file__).with_name("kernel_watcher.py"), tmp_path / "sitecustomize.py")
    return importing_from(tmp_path)


def kernels(process, moment):
    return [line for line in process.log if f"kernel while {moment}" in line]


@pytest.mark.parametrize("flags", RUNS.values(), ids=RUNS)
def test_the_roles_of_the_demo_have_their_kernels_before_they_meet(flags, watched, tmp_path):
    command = [*EBITFLOW, "demo", "--frames", 1500, "--out", tmp_path / "ledger"]
    with Cast() as cast:
        demo = cast.start([*command, *shlex.split(flags)], env=watched).ends()
    early = "".join(kernels(demo, "alone"))
    assert "ebitflow.bob.decoders" in early
    assert "ebitflow.channel.quantum.schedule" in early
    assert kernels(demo, "joining") + kernels(demo, "streaming") == []


@pytest.mark.parametrize("flags", [CHAIN, RECYCLED], ids=["a chain", "recycled catalysts"])
def test_a_bob_on_his_own_has_his_kernels_once_he_has_joined(flags, watched, tmp_path):
    with Cast() as cast:
        roles = _, bob, _ = (
            cast.source("--frames", 1500, *shlex.split(flags), env=watched),
            cast.bob("--out", tmp_path / "bob", env=watched),
            cast.alice("--out", tmp_path / "alice", env=watched),
        )
        for role in roles:
            assert kernels(role.ends(), "streaming") == []
    assert kernels(bob, "joining")
