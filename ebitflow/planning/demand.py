"""The chain, buffer and policy that serve most of a demand's requests.

The chains that deliver most pairs need not be the best here. One that takes fewer qubits leaves
more for the buffer, and one that makes better pairs can keep them for longer. So those compete too,
each in real runs.
"""

from collections.abc import Iterable
from dataclasses import replace
from itertools import product

from ebitflow.channel.quantum.buffering import MAX_BUFFER, TAKE, WHEN_FULL, places
from ebitflow.planning.choice import SHOWN, choose, delivered
from ebitflow.planning.finalists import FINAL, Progress
from ebitflow.planning.offers import LONG, SHORT, Offer, Policy, offer
from ebitflow.planning.options import Chain, Judge, Option
from ebitflow.planning.request import Request
from ebitflow.planning.trial import tried
from ebitflow.protocol.codes.chain import Stage
from ebitflow.settings.loading import load_code

_MARGINS = (2, 4)
"""Where pairs decay, chains are also planned for the target divided by each of these."""
_FIRST_SIZE, _LARGEST = 16, 256
"""In requests: the buffer with which chains are first compared, and the largest that is tried."""
_LEANER = 4
"""The chains of smaller memories that compete."""


def best_offers(request: Request, progress: Progress) -> list[Offer]:
    """The best first, then its runners-up and the best recurrence, each from a long run."""
    offers = _compared(request, progress)
    leaders = offers[: SHOWN - 1]
    if not any(x.option.chain.recurrence for x in leaders):
        leaders += [x for x in offers if x.option.chain.recurrence][:1]
    finalists: list[Offer | None] = []
    for number, leader in enumerate(leaders):
        progress("Choosing buffers", number / len(leaders))
        policy = _smallest(_grown(_with_best_policy(leader))).policy
        option = tried(leader.request, leader.option, long=True) or leader.option
        finalists.append(offer(leader.request, option, policy, LONG))
    return _in_order(finalists)


def _compared(request: Request, progress: Progress) -> list[Offer]:
    """Every chain that may win, with a roomy buffer."""
    options = [*_undistilled(request), *_suppliers(request, progress)]
    progress("Serving the demand with each chain", 0)
    offers = _in_order(_first_offer(request, option) for option in options)
    for margin in _MARGINS if request.hardware.decays else ():
        if not offers or offers[0].is_faultless:
            break
        progress(f"Planning for pairs that are {margin} times as good, to last longer", 0)
        stricter = request.aiming_at(request.settings.target / margin)
        options = _suppliers(stricter, lambda what, done: None)
        best, offers = offers[0], _in_order([*offers, *(_first_offer(request, x) for x in options)])
        if not offers[0].serves_better(best):
            break
    return offers


def _undistilled(request: Request) -> list[Option]:
    """`--code none`, if the noisy pairs are good enough."""
    option = Judge(request, FINAL).option(Chain().then(load_code("none"), request.settings.target))
    return [option] if option else []


def _suppliers(request: Request, progress: Progress) -> list[Option]:
    """The chains that deliver most, and with `--qubits` some that are leaner."""
    choice = choose(request, progress)
    options = choice.best, choice.recurrence, *choice.others[: SHOWN - 1], *choice.leaner[-_LEANER:]
    return sorted({x.chain: x for x in options if x}.values(), key=delivered, reverse=True)


def _first_offer(request: Request, option: Option) -> Offer | None:
    """The `option` may have been planned for a stricter target, or a smaller memory."""
    demand, last = request.demand, len(option.chain.stages) - 1
    assert demand
    if option.trial and (cutoff := option.trial.request.settings.wait_cutoff):
        request = request.waiting_at_most(cutoff)
    chain = option.chain.changed(last, Stage(option.chain.codes[last], request.settings.target))
    option = Judge(request, FINAL).option(chain) or replace(option, chain=chain, trial=None)
    policy = Policy(
        size=demand.size or min(_FIRST_SIZE * demand.pairs, _room(request, option)),
        when_full=demand.when_full or "replace",
        take=demand.take or "oldest",
    )
    return offer(request, option, policy, SHORT) if policy.size >= demand.pairs else None


def _room(request: Request, option: Option) -> int:
    """The largest buffer to try."""
    assert request.demand
    largest = min(_LARGEST * request.demand.pairs, MAX_BUFFER)
    return places(largest, qubits=request.settings.qubits, least_qubits=option.costs.least_qubits)


def _with_best_policy(best: Offer) -> Offer:
    """Of policies that do equally well, the first is taken, which is a run's default."""
    demand = best.demand
    choices = product(
        [demand.when_full] if demand.when_full else WHEN_FULL,
        [demand.take] if demand.take else TAKE if best.policy.size > demand.pairs else TAKE[:1],
    )
    policies = (Policy(best.policy.size, when_full, take) for when_full, take in choices)
    return _in_order(_with(best, policy) for policy in policies)[0]


def _grown(best: Offer) -> Offer:
    """Double the buffer for as long as that helps."""
    room = best.demand.size or _room(best.request, best.option)
    while best.policy.size < room and not best.is_faultless:
        larger = _with(best, best.policy._replace(size=min(2 * best.policy.size, room)))
        if not (larger and larger.serves_better(best)):
            break
        best = larger
    return best


def _smallest(best: Offer) -> Offer:
    """The smallest buffer that serves as well, found by bisection."""
    smallest, too_small = best, (best.demand.size or best.demand.pairs) - 1
    while smallest.policy.size - too_small > max(smallest.policy.size // 8, 1):
        size = (smallest.policy.size + too_small + 1) // 2
        smaller = _with(best, best.policy._replace(size=size))
        if smaller and not (smaller.is_overfull or best.serves_better(smaller)):
            smallest = smaller
        else:
            too_small = size
    return smallest


def _with(known: Offer, policy: Policy) -> Offer | None:
    return known if policy == known.policy else offer(known.request, known.option, policy, SHORT)


def _in_order(offers: Iterable[Offer | None]) -> list[Offer]:
    """The best first. Those that tie stay in their order, and no chain's shape comes twice."""
    left, ordered = [x for x in offers if x], []
    while left:
        best = left[0]
        for rival in left[1:]:
            best = rival if rival.beats(best) else best
        ordered.append(best)
        left = [x for x in left if x.option.chain.shape != best.option.chain.shape]
    return ordered
