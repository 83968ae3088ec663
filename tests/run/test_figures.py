"""Each figure of the summary, against a closed form or a count made from what was sent."""

from hashlib import sha256
from itertools import pairwise
from math import exp, log, log2, sqrt
from pathlib import Path

import numpy as np
import pytest

from ebitflow import simulate
from ebitflow.protocol.circuits.parity import output_errors
from ebitflow.protocol.wire.messages import BOB, SOURCE, Outcomes, Release
from ebitflow.protocol.wire.terms import Fate
from ebitflow.run.summary import summarise
from ebitflow.run.summary_keys import DESCRIPTIONS
from tests.runs import run

ROOT = Path(__file__).parents[2]
ASSISTED = "half-d5-assisted"
BLOCKS = {"code": "five-qubit", "rate": 1000}
"""A pair each millisecond and a frame each five, which waits for no other."""

ELSEWHERE = {
    "run/test_buffers.py::test_one_pair_that_is_kept_or_replaced": "requests",
    "run/test_buffers.py::test_a_paused_source_loses_nothing": "stalls.buffer",
    "run/test_chains.py::test_each_stage_waits_for_bobs_word_over_the_link": "stages",
    "run/test_protocols.py::test_the_secret_yield_is_one_less_the_entropy": (
        "secret_yield raw_secret_yield"
    ),
    "run/test_simulation.py::test_a_stopped_stream_ends_in_good_order": "complete",
    "run/test_simulation.py::test_the_summary_names_its_models_and_warns_of_no_gain": "models",
    "run/test_simulation.py::test_littles_law_holds_for_each_buffer": (
        "buffers.link buffers.decoder buffers.window"
    ),
    "run/test_advice.py::test_a_run_with_no_steady_state_names_its_bottleneck": (
        "bottleneck.what bottleneck.pairs_per_second warnings"
    ),
    "run/test_drift.py::test_the_count_and_the_belief_part_where_the_noise_steps": "over_time",
    "run/test_learning.py::test_bob_finds_all_five_figures_that_he_was_not_told": "learned",
    "run/test_audit.py::test_the_outcomes_alone_give_the_true_infidelity": "audit books.audited",
    "channel/quantum/test_noisy_gates.py::test_gates_that_cannot_keep_up_stall_the_source": (
        "stalls.gates"
    ),
    "channel/quantum/test_steering.py::test_a_pause_holds_the_stream_and_a_step_lets_one_frame_go": (  # noqa: E501
        "steered"
    ),
}
CHECKED = {key for keys in ELSEWHERE.values() for key in keys.split()}


def checks(*keys):
    """Names the figures that a test holds to their true values."""
    CHECKED.update(" ".join(keys).split())
    return lambda test: test


def test_every_figure_has_a_test_and_is_in_the_manual():
    summary = simulate(code=ASSISTED, frames=100, rate=4000)
    summary["bottleneck"] = simulate(**BLOCKS, frames=9, decoder_time="1s/frame")["bottleneck"]
    keys = set()
    for key, value in summary.items():
        keys |= {f"{key}.{part}" for part in value} if isinstance(value, dict) else {key}
    assert keys == CHECKED
    described = {key: text for topic in DESCRIPTIONS.values() for key, text in topic.items()}
    assert set(summary) == set(described)
    for key, _, part in (key.partition(".") for key in keys):
        assert not part or f"`{part}`" in described[key], key
    for path, name in (test.split("::") for test in ELSEWHERE):
        assert f"def {name}(" in (ROOT / "tests" / path).read_text()


def likely(count, trials, chance):
    return abs(count - trials * chance) <= 4 * sqrt(trials * chance * (1 - chance))


def five_qubit_failure(p):
    """The errors that are put right are the 16 lightest, times the stabilizer."""
    weights = enumerate([1, 15, 0, 60, 135, 45])
    return 1 - sum(count * (p / 3) ** w * (1 - p) ** (5 - w) for w, count in weights)


def hashing(p):
    return 1 + (1 - p) * log2(1 - p) + p * log2(p / 3)


@checks("version code noise gate_noise target seed frames rate window step decoder")
def test_the_settings_are_given_back():
    flags = {"code": "forney", "gate_noise": 1e-3, "target": 0.1, "seed": 7, "frames": 50}
    flags |= {"rate": 300, "window": 3, "step": 2, "decoder": "posterior"}
    assert (flags | {"version": 1, "noise": "0.02"}).items() <= simulate(
        **flags, noise="2%"
    ).items()


@checks("input_infidelity infidelity expected_infidelity expected_interval")
def test_the_five_qubit_codes_infidelity():
    s = simulate(code="five-qubit", noise=0.05, frames=100_000, decoder="posterior")
    failure = five_qubit_failure(0.05)
    assert likely(s["input_infidelity"] * 500_000, 500_000, 0.05)
    assert likely(s["infidelity"] * 100_000, 100_000, failure)
    assert s["expected_infidelity"] == pytest.approx(failure, rel=0.02)
    low, high = s["expected_interval"]
    assert 0.96 * failure < low < failure < high < 1.04 * failure


@checks("bell_weights")
def test_the_bell_weights_after_a_round_of_dejmps():
    a, b, c, d = 0.8, 0.1, 0.03, 0.07  # I, X, Y, Z
    s = simulate(code="dejmps", noise=f"bell:{a},{b},{c},{d}", frames=100_000)
    kept = (a + c) ** 2 + (b + d) ** 2  # Deutsch and others (1996), equation 7
    exact = np.array([a * a + c * c, b * b + d * d, 2 * b * d, 2 * a * c]) / kept
    pairs = s["released_pairs"]
    for counted, chance in zip(s["bell_weights"], exact, strict=True):
        assert likely(counted * pairs, pairs, chance)
    assert s["bell_weights"][0] == pytest.approx(1 - s["infidelity"])
    assert sum(s["bell_weights"]) == pytest.approx(1)
    assert simulate(frames=20, rate=3000, cutoff="1us")["bell_weights"] is None


@checks("infidelity_interval")
def test_independent_failures_get_the_binomial_interval_and_none_get_a_bound():
    s = simulate(code="five-qubit", noise=0.05, frames=100_000)
    low, high = s["infidelity_interval"]
    failure = five_qubit_failure(0.05)
    assert high - low == pytest.approx(2 * 1.96 * sqrt(failure * (1 - failure) / 1e5), rel=0.15)
    clean = simulate(code="five-qubit", noise=0, frames=1000)
    assert clean["infidelity_interval"] == pytest.approx([0, -log(0.025) / 1000])


@checks("released_pairs bad_pairs failures history.block_pairs history.bad_pairs digest")
def test_the_tally_is_that_of_the_pairs():
    result = run(code="forney", noise=0.08, frames=5000)
    s, errors = result.summary, result.outputs[1:-1].ravel()
    bad, block = np.flatnonzero(errors), s["history"]["block_pairs"]
    assert (s["released_pairs"], s["bad_pairs"]) == (4998, len(bad))
    # A generator covers two frames of one output, so a burst is two pairs.
    assert s["failures"] == 1 + np.count_nonzero(np.diff(bad) > 4) < len(bad)
    assert block == 32  # 8 bursts, doubled until there are at most 256 blocks
    assert s["history"]["bad_pairs"] == np.bincount(bad // block, minlength=157).tolist()
    parts = result.corrections, result.outputs | result.fates << 2
    assert s["digest"] == sha256(b"".join(sha256(x.data).digest() for x in parts)).hexdigest()


@checks(
    "noisy_pairs dropped_pairs discarded_pairs yield code_yield",
    "books.noisy books.measured books.released books.recycled books.unprotected books.withheld",
    "books.expired books.discarded catalysts.mode catalysts.used catalysts.recycled",
    "catalysts.pooled catalysts.flawed catalysts.refill_pairs catalysts.rebuilds",
)
@pytest.mark.slow
def test_the_books_are_those_of_the_messages():
    link = {"rate": 4000, "cutoff": "40ms", "outage": "30ms", "outage_every": "500ms"}
    result = run(code=ASSISTED, noise=0.06, frames=1500, target=0.02, audit="1%", **link)
    s, fates = result.summary, {f.name.lower(): int((result.fates == f).sum()) for f in Fate}
    blocks = sum(x.count for x in result.sent[SOURCE, BOB] if isinstance(x, Outcomes) and x.refill)
    pools = [x.pool for x in result.sent[BOB, SOURCE] if isinstance(x, Release)]
    kept = sum(pool.kept.count(Fate.RECYCLED) for pool in pools)
    assert all(fates.values())
    fates["recycled"] += kept
    fates["withheld"] += blocks - kept
    noisy = 4 * 1500 + 5 * blocks
    # A frame's two checks take no more pairs than its catalysts bring.
    rest = {"noisy": noisy, "measured": 4 * blocks, "overflow": 0, "lost": 0, "held": 0}
    assert s["books"] == fates | rest
    assert (s["noisy_pairs"], s["discarded_pairs"]) == (noisy, fates["discarded"])
    assert s["dropped_pairs"] == fates["withheld"] + fates["expired"]
    assert (s["yield"], s["code_yield"]) == (fates["released"] / noisy, 1 / 2)
    expected = {
        "mode": "recycled",
        "used": 3000,
        "recycled": fates["recycled"],
        "pooled": fates["recycled"] - 3000,
        "flawed": np.count_nonzero(result.errors[:, 4:]),
        "refill_pairs": 5 * blocks,
        "rebuilds": sum(b.doubted > a.doubted for a, b in pairwise(pools)),
    }
    assert {key: s["catalysts"][key] for key in expected} == expected
    assert expected["flawed"] > 0 < expected["rebuilds"]


@checks("books.held")
def test_pairs_in_flight_are_held():
    seen = []

    def watch(source):
        source.watch_rounds(lambda *_: seen.append(summarise(source.report())["books"]["held"]))

    run(watch, **BLOCKS, frames=6, delay="12ms")
    assert seen == [1, 2, 3, 3, 3, 3]


@checks("catalysts.supplied seconds pairs_per_second released_per_second net_per_second")
def test_the_net_rate_pays_for_clean_catalysts():
    s = simulate(code=ASSISTED, catalyst="ideal", rate=4000, frames=3000)
    released = 4 * (3000 - 6 - 7)
    assert s["catalysts"]["supplied"] == 6000
    assert (s["seconds"], s["pairs_per_second"]) == pytest.approx((3, 4000))
    assert s["released_per_second"] == pytest.approx(released / 3)
    assert s["net_per_second"] == pytest.approx((released - 6000) / 3)
    assert s["yield"] == (released - 6000) / 12_000


@checks("catalysts.pool_size catalysts.paper_count buffers.pool")
@pytest.mark.slow
def test_the_pool_holds_what_frames_in_flight_have_not_taken():
    s = simulate(code=ASSISTED, noise=0, first_pool="clean", rate=4000, frames=2000, delay="5ms")
    in_flight, start, round_trip, spare = 18 + 1 + 3, 6 + 1, 10, 16 * 4
    size = 2 * (in_flight + start + round_trip + spare)
    assert (s["catalysts"]["pool_size"], s["catalysts"]["paper_count"]) == (size, (4 + 2) * 3)
    assert s["buffers"]["pool"]["peak"] == size
    # A frame is in flight for 26 ms. The pool runs down evenly over the last of its turns.
    level = size - 2 * 26
    assert s["buffers"]["pool"]["mean"] == pytest.approx(level * (1 - level / 4 / 2000), rel=0.01)


@checks("hashing_yield")
@pytest.mark.parametrize(
    ("flags", "bound"),
    [
        ({}, hashing(0.01)),
        ({"erasure": 0.2}, 0.8 * hashing(0.01)),
        ({"erasure": 0.2, "erased": "discard"}, 0.8 * hashing(0.01)),
        ({"noise": 0.3}, 0),
        (
            {"burst_noise": 0.1, "burst_length": 10, "burst_every": 40},
            0.75 * hashing(0.01) + 0.25 * hashing(0.1),
        ),
    ],
)
def test_the_hashing_bound_is_for_the_noise_that_the_run_has(flags, bound):
    assert simulate(**{"noise": 0.01} | flags, frames=50)["hashing_yield"] == pytest.approx(bound)


@checks("latency_ms.mean latency_ms.p50 latency_ms.p99 latency_ms.max")
def test_latencies_spread_evenly_over_a_step():
    s = simulate(**BLOCKS, window=0, step=200, frames=1000, delay="3ms")
    frames = {"mean": 99.5, "p50": 99, "p99": 197, "max": 199}
    assert s["latency_ms"] == pytest.approx({k: 5 * v + 3 for k, v in frames.items()})


@checks("age_ms.mean age_ms.p50 age_ms.p99 age_ms.max")
def test_a_pair_s_age_counts_from_the_first_arrival_behind_it():
    """A block's first pair is 4 ms old at its round. Two rounds of DEJMPS take 4 pairs, in 3 ms."""
    for flags, age in ((BLOCKS, 4 + 3), (BLOCKS | {"code": "dejmps then dejmps"}, 3 + 3 * 3)):
        s = simulate(**flags, noise=0, frames=100, delay="3ms")
        assert s["age_ms"] == pytest.approx(dict.fromkeys(("mean", "p50", "p99", "max"), age))


@checks("waits_ms.frame waits_ms.gates waits_ms.link waits_ms.window waits_ms.decoder")
def test_each_wait_is_put_down_to_its_cause():
    slow = {"readout_time": "0.7ms", "delay": "3ms", "decoder_time": "1.1ms/frame"}
    s = simulate(**BLOCKS, **slow, window=2, frames=300)
    waits = {"frame": 2, "gates": 0.7, "link": 3, "window": 10, "decoder": 1.1}
    assert {part: wait["p50"] for part, wait in s["waits_ms"].items()} == pytest.approx(waits)
    assert s["latency_ms"]["p50"] == pytest.approx(0.7 + 3 + 10 + 1.1)


@pytest.mark.parametrize(
    ("flags", "frames"),
    [
        ({"window": 10}, 10),
        ({"window": 2}, 4),  # the circuit is the longer
        ({"window": 2, "step": 5}, 6),
        ({"window": 1, "gate_noise": 0}, 1 + 2),  # checks are read two rounds late
        ({"code": ASSISTED, "rate": 4000, "window": 8, "catalyst": "ideal"}, 8),
        ({"code": ASSISTED, "rate": 4000, "window": 8}, 8 + 3),  # Bob looks at later risks
        ({"code": ASSISTED, "rate": 4000, "window": 8, "gate_noise": 0}, 8 + 3 + 1),
    ],
)
def test_the_manuals_latency_formula(flags, frames):
    s = simulate(**{"rate": 3000} | flags, noise=1e-4, frames=150, delay="2.5ms")
    assert s["latency_ms"]["max"] == pytest.approx(frames + 2.5)


@checks("buffers.qubits buffers.frames")
@pytest.mark.parametrize(
    ("flags", "mean", "peak", "frames"),
    [
        # The frame that is filling holds 0, 1, 2, 3 and 4 pairs for a millisecond each.
        (BLOCKS, 2, 5, 1),
        # Two outputs wait when the next frame begins; a third does if it is released any later.
        (BLOCKS | {"delay": "11ms"}, 2 + 11 / 5, 2 + 5, 3),
        (BLOCKS | {"delay": "12ms"}, 2 + 12 / 5, 3 + 5, 3),
        # A whole frame is still being read when the next begins.
        (BLOCKS | {"readout_time": "2ms"}, 2 + 5 * 2 / 5, 5 + 5, 1),
        # Four frames are in the circuit, one output waits for the link, and one frame fills.
        ({"rate": 3000, "window": 2, "delay": "0.9ms"}, 12 + 0.9 + 1, 12 + 1 + 3, 5),
    ],
)
def test_memory(flags, mean, peak, frames):
    s = simulate(**flags, frames=1000)
    qubits, in_flight = s["buffers"]["qubits"], s["buffers"]["frames"]
    assert (qubits["peak"], in_flight["peak"]) == (peak, frames)
    assert qubits["mean"] == pytest.approx(mean, rel=0.005)
    assert qubits["trace"][2:-1] == pytest.approx([mean] * (len(qubits["trace"]) - 3), rel=0.05)
    assert len(qubits["trace"]) == s["seconds"] // qubits["interval"]
    littles = s["latency_ms"]["mean"] / s["seconds"]
    assert in_flight["mean"] == pytest.approx(littles, rel=0.005)


def test_the_trace_of_a_short_run_stays_under_the_peak():
    qubits = simulate(**BLOCKS, frames=4)["buffers"]["qubits"]
    assert max(qubits["trace"]) <= qubits["peak"]


def test_bobs_queues_peak_at_what_their_waits_hold():
    s = simulate(**BLOCKS, frames=100, window=4, delay="12ms", decoder_time="1ms/frame")
    peaks = {name: s["buffers"][name]["peak"] for name in ("link", "decoder", "window")}
    assert peaks == {"link": 3, "decoder": 1, "window": 4}


@checks("stalls.memory stalls.backpressure books.overflow")
@pytest.mark.parametrize("overflow", ["pause", "drop"])
@pytest.mark.parametrize(("why", "limit"), [("memory", "qubits"), ("backpressure", "in_flight")])
def test_with_room_for_one_frame_each_waits_for_the_last_ones_release(why, limit, overflow):
    room = {"qubits": 5, "in_flight": 0}[limit]
    s = simulate(**BLOCKS, **{limit: room}, frames=100, delay="12ms", overflow=overflow)
    assert s["stalls"][why] == pytest.approx({"count": 99, "seconds": 99 * 0.011})
    assert s["seconds"] == pytest.approx(0.005 + 99 * 0.016 + 0.012)
    assert s["books"]["overflow"] == s["dropped_pairs"] == 99 * 11 * (overflow == "drop")


@checks("stalls.catalysts")
def test_the_time_in_which_no_pair_came_was_spent_waiting_for_catalysts():
    times = []

    def watch(source):
        source.watch_rounds(lambda began, _: times.extend(began))

    flags = {"rate": 4000, "frames": 300, "delay": "20ms", "pool": 80, "first_pool": "clean"}
    result = run(watch, code=ASSISTED, noise=0, **flags)
    stalls = result.summary["stalls"]["catalysts"]
    late = np.diff([result.source.began, *times]) - 0.001  # the parties meet before it begins
    assert stalls == pytest.approx({"count": (late > 1e-9).sum(), "seconds": late.sum()})
    assert stalls["count"] > 1


@pytest.mark.parametrize(("cutoff", "expired"), [("10ms", 0), ("9.999ms", 2000 - 6 - 10)])
def test_a_pair_as_old_as_the_cutoff_is_kept(cutoff, expired):
    """The last ten frames wait less, as the stream ends."""
    s = simulate(rate=3000, window=10, cutoff=cutoff, frames=2000)
    assert (s["books"]["expired"], s["released_pairs"]) == (expired, 1988 - expired)


@pytest.mark.parametrize(
    ("envelope", "link", "within"),
    [
        (0, 2 / 64, 1e-6),
        (4, (2 + 32) / 64, 1e-6),
        # A message carries what came during the last: 64 T = 480 + 2 T. A frame waits 3 T / 2.
        (60, 1.5 * 480 / 62, 0.01),
        (None, 1.5 * 480 / 62, 0.05),
    ],
)
def test_a_narrow_link_adds_only_the_time_of_its_messages(envelope, link, within):
    s = simulate(rate=3000, frames=2000, window=10, bandwidth="64kbit/s", envelope=envelope)
    assert s["waits_ms"]["link"]["mean"] == pytest.approx(link, rel=within)
    assert s["latency_ms"]["max"] <= 10 + 1.4 * link
    assert s["bottleneck"] is None


@checks("books.lost")
@pytest.mark.parametrize("arrivals", ["periodic", "poisson"])
def test_discarded_erasures_cost_yield_and_time_but_no_fidelity(arrivals):
    flags = {"code": "five-qubit", "noise": 0.05, "frames": 2000}
    lossy = flags | {"erasure": 0.2, "erased": "discard"}
    s, flat_out = simulate(**lossy, rate=1000, arrivals=arrivals), simulate(**lossy)
    noisy, *rest = s["books"].values()
    assert noisy == sum(rest) == 10_000 + s["books"]["lost"]
    assert likely(s["books"]["lost"], noisy, 0.2)
    assert s["yield"] == 2000 / noisy
    spread = 4 / sqrt(noisy) if arrivals == "poisson" else 1e-9
    assert s["pairs_per_second"] == pytest.approx(1000, rel=spread)
    assert s["waits_ms"]["frame"]["mean"] == pytest.approx(2 / 0.8, rel=0.04)
    assert s["books"] == flat_out["books"]
    assert s["digest"] == flat_out["digest"] == simulate(**flags)["digest"]


@checks("causes.decoding causes.decay_after")
def test_failed_decoding_and_later_decay_are_told_apart():
    s = simulate(code="five-qubit", noise=0.1, frames=50_000, delay="0.1s", memory="1s")
    failure, decay, causes = five_qubit_failure(0.1), 0.75 * (1 - exp(-0.2)), s["causes"]
    assert likely(causes["decoding"], 50_000, failure * (1 - decay / 3))
    assert likely(causes["decay_after"], 50_000, (1 - failure) * decay)
    assert causes["decoding"] + causes["decay_after"] == s["bad_pairs"]


@checks("causes.decay_before")
def test_decay_is_blamed_where_it_reaches_the_output():
    result = run(**BLOCKS, noise=0, frames=1500, memory="20ms")
    reached = output_errors(result.source.terms.scheme).whole(result.errors) > 0
    bad = result.outputs > 0
    causes = {"decay_before": (bad & reached).sum(), "decoding": (bad & ~reached).sum()}
    assert result.summary["causes"] == causes | {"decay_after": 0, "gates": 0}
    assert causes["decay_before"] > causes["decoding"]


@checks("causes.gates")
@pytest.mark.parametrize("code", ["five-qubit", "third-d5"])
def test_the_floor_is_put_down_to_the_gates(code):
    s = simulate(code=code, noise=0, gate_noise=1e-3, target=6e-4, frames=200_000, step=16)
    assert s["causes"]["gates"] == s["bad_pairs"]
    assert likely(s["bad_pairs"], s["released_pairs"], 8e-3 / 15)
