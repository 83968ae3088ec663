"""What each key of a run's summary means. `make docs` writes docs/summary.md from this.

The description of a key that holds an object names each of its parts, in backticks.
"""

_SETTINGS = {
    "version": "The version of this format, 1. Keys may be added without a new version.",
    "code": "The protocol, as --code takes it.",
    "noise": "The true noise of the incoming pairs; with a drift, at the start.",
    "gate_noise": "The chance of a fault after a two-qubit gate, or `null` if the parties measure "
    "first and run perfect gates afterwards.",
    "target": "The highest risk that a released pair may have.",
    "seed": "The seed of the noise.",
    "frames": "The frames that the source emitted.",
    "rate": "The stated noisy pairs a second.",
    "window": "Bob's window, in frames.",
    "step": "The frames that Bob commits at a time.",
    "decoder": "The name of Bob's decoder.",
    "models": "Every physical model that was switched on, in words.",
    "complete": "Whether the stream ran its full length.",
    "steered": "Whether a presenter changed the run from the live page.",
    "digest": "A SHA-256 hash of every correction and of every output pair's error and fate.",
    "warnings": "Reasons to doubt the run or its settings. They are also printed on stderr.",
}

_PAIRS = {
    "noisy_pairs": "Every pair that the source made, whether or not it entered a frame.",
    "released_pairs": "The pairs that were handed to the user.",
    "discarded_pairs": "The pairs whose risk was over the target, or that failed a check.",
    "dropped_pairs": "The sum of `withheld`, `expired` and `overflow` in `books`.",
    "yield": "The released pairs, less any clean catalysts supplied, for each noisy pair.",
    "code_yield": "The yield if nothing were discarded: (n - m)/n for m checks on n pairs.",
    "hashing_yield": "The hashing bound for the run's noise, erasures and bursts. With a drift, "
    "it is the mean over the noisy pairs.",
    "secret_yield": "Bits of key for each noisy pair, by the six-state protocol in the limit of a "
    "long key. A released pair gives 1 less the entropy of `bell_weights`, and a clean catalyst "
    "costs one bit.",
    "raw_secret_yield": "The same from the noisy pairs, with no distillation.",
    "books": "Where the `noisy` pairs went. The other parts add up to it: `measured` (less the "
    "catalysts used), `released`, `recycled` as catalysts, `unprotected` at the ends of the "
    "stream, `withheld` (doubtful catalysts and failed refill blocks), `expired` by a cutoff, "
    "`discarded`, `audited`, `overflow` (no room), `lost` (erased and thrown away) and still "
    "`held`.",
    "catalysts": "For a code that needs them: the `mode`; the pairs `used`, `supplied` from "
    "outside, `recycled`, still `pooled`, and `flawed` when used; the `pool_size` beside the "
    "`paper_count`; the noisy `refill_pairs` spent on the pool; and its `rebuilds`.",
    "stages": "A list with each stage's `code`, `target`, `window`, `pairs_in`, `pairs_out`, the "
    "pairs `interleaved` before it, and its own `bad_pairs`, infidelities, `latency_ms` and "
    "`books`. Outside this list, `frames` and Bob's buffers are the first stage's, `causes` and "
    "`waits_ms` are the last stage's, and counts of pairs are for the whole chain.",
}

_FIDELITY = {
    "input_infidelity": "The share of the frames' noisy pairs that had an error when they were "
    "first measured.",
    "bad_pairs": "The released pairs that have an error, as the referee counts them.",
    "infidelity": "The bad pairs divided by the released pairs.",
    "infidelity_interval": "Its [95% interval](#intervals).",
    "expected_infidelity": "The mean risk of the released pairs by Bob's model, which is not a "
    "count. With --learn it allows for his doubt, and so leans high. A risk below about 1e-37 is "
    "rounded to 0.",
    "expected_interval": "Its 95% interval. If every risk is 0, only the upper end has a meaning.",
    "bell_weights": "The counted shares of the released pairs with the error I, X, Y and Z, which "
    "are the weights of Φ+, Ψ+, Ψ- and Φ-.",
    "failures": "The clusters of bad pairs, which is about the number of independent events.",
    "causes": "The bad pairs by cause: `decoding`, `gates`, and decay before or after the "
    "measurement (`decay_before`, `decay_after`).",
    "history": "The `bad_pairs` in each consecutive block of `block_pairs` released pairs.",
    "over_time": "`null` unless the noise drifts, or Bob is told other figures than the true ones. "
    "Then it is a list of up to 32 equal spans of the last stage's frames. Each has the `frame` "
    "and the `seconds` at which it ends, its `released_pairs`, the `bad_pairs` that the referee "
    "counted, and the `expected_bad_pairs` by Bob's risks.",
    "audit": "`null` without --audit. Otherwise the `pairs` that were measured, and their "
    "`disagreements`, of which Bob's readout error explains `misreadings` on average. From "
    "these alone come the `infidelity` and its 95% `infidelity_interval`. `expected_infidelity` "
    "is Bob's mean risk for the same pairs.",
    "learned": "With --learn, Bob's final estimate: the `noise` (the chances of X, Y and Z), their "
    "sum `error_rate`, the `gate_noise` and the `readout`. Their 95% intervals are "
    "`noise_interval`, `error_rate_interval`, `gate_noise_interval` and `readout_interval`. "
    "`unseen` names those that the protocol cannot show, `steps` counts the sudden changes that he "
    "noticed, and `followed` is false if he saw that he could not follow the noise. `halted` "
    "says whether no pair now meets the target, and `halted_pairs` counts those that he discarded "
    "at such times. See [Learning the noise](learning.md).",
}

_TIMES = {
    "seconds": "The time from the start of the stream to the last release; virtual in `simulate`.",
    "pairs_per_second": "The noisy pairs divided by that time.",
    "released_per_second": "The released pairs divided by that time.",
    "net_per_second": "The same, less any clean catalysts supplied.",
    "bottleneck": "`null` unless the run has no steady state. Then it says `what` is too slow "
    "(`link`, `decoder` or a later stage's `gates`) and the noisy `pairs_per_second` that this "
    "can carry.",
    "latency_ms": "The `mean`, `p50`, `p99` and `max` of the time from a frame's emission to the "
    "release of its pairs, on the source's clock. Percentiles are good to 0.2%.",
    "age_ms": "The `mean`, `p50`, `p99` and `max` of the same time, counted from the arrival of "
    "the oldest noisy pair of the frame or, in a chain, of any frame behind it.",
    "waits_ms": "The same figures for the parts of the latency: `gates`, `window` (the wait for "
    "later frames), `decoder` (with its queue), `link` (the rest) and, in a chain, the `earlier` "
    "stages. `frame` is the pairs' mean wait for their frame to fill, which latency leaves out.",
    "buffers": "The `mean`, the `peak` and a `trace` of means over each `interval` seconds, for "
    "the `frames` in flight, each party's `qubits`, the catalyst `pool`, the pairs in the "
    "`buffer`, and Bob's frames that "
    "wait for the `link`, `decoder` and `window` (a lone `source` lacks these three). For "
    "`qubits`, the mean is of those that either party still holds, and the peak is the room "
    "needed.",
    "stalls": "The `count` and `seconds` of the source's waits for `memory`, `catalysts`, "
    "a place in the `buffer`, "
    "`backpressure` and `gates` (a round is still running, or a program waits to hear from Bob).",
}

_REQUESTS = {
    "requests": "`null` with no [buffer](buffers.md). Otherwise the requests `made`, and those "
    "`served`, `failed` and still `waiting`; the `availability`, which is served over made, with "
    "its `availability_interval`; and, with the keys of `latency_ms`, the served requests' "
    "`wait_ms` and the used pairs' `stored_ms`. `bad_pairs`, `infidelity`, `infidelity_interval`, "
    "`expected_infidelity` and `expected_interval` are as above, but at the moment of use. `pairs` "
    "divides the released pairs into those `used`, `dropped`, `replaced`, `decayed` past the "
    "target, and `left` at the end. `mean_wait_interval_ms` is the 95% interval of the mean wait, "
    "once a request has waited.",
}

DESCRIPTIONS = {
    "What was run": _SETTINGS,
    "Pairs and yield": _PAIRS,
    "Fidelity": _FIDELITY,
    "Time and memory": _TIMES,
    "Requests": _REQUESTS,
}
"""By the heading under which the manual lists them."""
