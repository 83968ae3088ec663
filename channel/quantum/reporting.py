"""Gathering the parts of a `Report` from the schedule, the books and the referees."""

from ebitflow.channel.quantum.exchange import Exchange
from ebitflow.channel.quantum.nodes import Nodes
from ebitflow.channel.quantum.report import Counted, PoolReport, StageReport


def stage_report(nodes: Nodes, exchange: Exchange) -> StageReport:
    """Where the stage stands whose messages that exchange carries."""
    number = exchange.terms.stage
    stage, state, books = nodes.stages[number], nodes.schedule.stages[number], nodes.books[number]
    counted = None
    if nodes.referees:
        referee = nodes.referees[number]
        counted = Counted(
            referee.tally, referee.causes, referee.flawed_pairs, referee.flawed_catalysts
        )
    return StageReport(
        terms=exchange.terms,
        bobs=tuple(exchange.bobs),
        total=state.total,
        emitted=state.emitted,
        released=state.released,
        settled=books.frames,
        fates=books.fates.copy(),
        entered=state.entered,
        measured=state.measured,
        restarted=state.restarted,
        expired=state.expired,
        waiting=stage.inputs.level if stage.inputs else 0,
        unused=stage.inputs.unused if stage.inputs else 0,
        mean_prior=books.mean_prior,
        mean_idle=books.mean_idle,
        detections=stage.circuit.detections,
        expectation=books.expectation,
        least_risk=books.least_risk,
        loosest_target=books.loosest_target,
        word_seconds=books.word_seconds,
        latency=books.latency,
        digest=books.digest,
        learned=books.learned,
        counted=counted,
    )


def pool_report(nodes: Nodes, first: Exchange) -> PoolReport | None:
    """Where the `first` stage's pool of catalysts stands, if it has one."""
    pool = nodes.stages[0].pool
    if not pool:
        return None
    return PoolReport(
        level=pool.pairs.level,
        supplied=first.supplied,
        wanted=nodes.schedule.state.pool.wanted,
        blocks=pool.blocks,
        decided=pool.decided,
        rebuilds=first.rebuilds,
    )
