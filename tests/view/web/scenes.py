"""The page's scene of an endless run in virtual time."""

from contextlib import contextmanager

from ebitflow.view.web.scene import Scene
from tests.steerable import rehearsal


class StagedRun:
    def __init__(self, run):
        self.source, self.steering, self.wait, self.do = run.source, run.steering, run.wait, run.do
        self._look, self._scene = run.look, Scene(run.source, run.steering)

    def read(self):
        self._look()
        return self._scene.read()


@contextmanager
def staged(**flags):
    with rehearsal(frames=0, **flags) as run:
        yield StagedRun(run)
