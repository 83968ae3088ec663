"""Every speed that docs/performance.md quotes, in a few minutes: `python -m benchmarks.speeds`."""

from statistics import median

from benchmarks import decoders, learning, paced, posterior, requests, service

PACED_RUNS = (
    ("A paced code", paced.PACED, paced.FAST_FRAMES),
    ("A paced chain", paced.PACED | paced.CHAIN, paced.FAST_FRAMES),
    ("Two stages, tight memory", paced.TWO_STAGES, paced.FRAMES),
)


def comparisons():
    """Rows as the other benchmarks give them."""
    service.seconds(*service.SHORTEST)  # fills the cache of compiled kernels
    yield from service.throughput()
    yield from service.latency()
    yield from requests.rows()
    with decoders.one_core():
        yield from decoders.against_tesseract()
        yield posterior.tesseract_row("forney", frames=2_000_000, target=5)
    for what, flags, buffer in paced.BUFFERS:
        yield paced.against_no_buffer(what, flags, buffer)
    yield from learning.speeds()


def main():
    for what, against, figure, *_ in comparisons():
        print(f"{what} | {against} | {figure}", flush=True)
    for what, flags, frames in PACED_RUNS:
        timings = [paced.timed(paced.CHECKOUT, flags, frames) for _ in range(paced.TURNS)]
        seconds = median(timing.seconds_a_frame for timing in timings)
        print(f"{what} | {seconds * 1e6:.2g} µs a frame", flush=True)


if __name__ == "__main__":
    main()
