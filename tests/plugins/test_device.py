"""Loading somebody's device, and what its faults turn into."""

import pickle
import sys
import threading
from math import inf

import numpy as np
import pytest

from ebitflow.plugins.device import DeviceError, Stated, given_device, open_device
from ebitflow.protocol.errors import InputError
from ebitflow.protocol.noise import Noise

STATED = Stated(Noise.depolarizing(0.03), gate_noise=0.0, readout=0.0, t1=inf, t2=inf, seed=7)


class Idle:
    """Does nothing, and measures what it is told to."""

    def __init__(self, stated=None, answer=(0, 1)):
        self.stated, self.answer, self.closed = stated, answer, 0

    def measure(self, qubit, time):
        return self.answer

    def close(self):
        self.closed += 1

    pair = gate = correct = release = discard = lambda self, *arguments: None


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "rack.py").write_text(
        "class Rack:\n"
        "    def __init__(self, stated): self.seed = stated.seed\n"
        "    def measure(self, qubit, time): return self.seed % 2, 0\n"
        "    def gate(self, name, qubits, time): raise OSError('laser unlocked')\n"
        "    pair = correct = release = discard = print\n"
        "number = 3\n"
    )
    yield tmp_path
    sys.modules.pop("rack", None)


@pytest.mark.parametrize("name", ["rack:Rack", " rack.py : Rack "])
def test_a_named_device_is_built_from_what_is_stated_and_needs_no_close(folder, name):
    with open_device(name, STATED) as device:
        assert device.measure(0, 0.0) == (1, 0)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("rack.py", "Write the device 'rack.py' as module:callable"),
        ("viterbi", "Write the device 'viterbi' as module:callable"),
        ("shelf.py:Rack", "no file 'shelf.py' to load a device from"),
        ("rack.py:rack", "It defines Rack"),
        ("rack.py:number", "takes the stated hardware and returns a device"),
    ],
)
def test_a_wrong_name_is_explained(folder, name, message):
    with pytest.raises(InputError, match=message), open_device(name, STATED):
        pass


def test_an_exception_shows_the_call_and_only_the_users_lines(folder):
    with pytest.raises(DeviceError) as caught, open_device("rack.py:Rack", STATED) as device:
        device.gate("CX", (0, 1), 0.5)
    text = str(caught.value)
    assert text.startswith("The device 'rack.py:Rack' raised in gate('CX', (0, 1), 0.5):")
    assert text.endswith("OSError: laser unlocked")
    assert text.count('File "') == text.count('rack.py", line 4') == 1


@pytest.mark.parametrize("given", [Idle, Idle(), lambda stated: Idle(stated)])
def test_a_class_a_function_or_an_object_can_be_given_and_sent(given):
    for name in (given_device(given), pickle.loads(pickle.dumps(given_device(given)))):
        with open_device(name, STATED) as device:
            assert device.measure(0, 0.0) == (0, 1)


def test_what_cannot_be_given_or_sent_is_called_a_device():
    with pytest.raises(InputError, match="The device is a int"):
        given_device(3)
    with pytest.raises(InputError, match=r"The device .*Idle' cannot be sent"):
        pickle.dumps(given_device(Idle(threading.Lock())))


@pytest.mark.parametrize("answer", [(1, 0), [True, False], np.array([1, 0]), (np.True_, 0)])
def test_bits_of_any_type_become_integers(answer):
    with open_device(given_device(Idle(answer=answer)), STATED) as device:
        assert repr(device.measure(0, 0.0)) == "(1, 0)"


@pytest.mark.parametrize(
    "answer", [None, 1, "01", (1, -1), (0, 1, 0), {0, 1}, ([0], [1]), np.array(1), np.eye(2)]
)
def test_anything_but_two_bits_is_refused(answer):
    name = given_device(Idle(answer=answer))
    with pytest.raises(DeviceError, match="two bits"), open_device(name, STATED) as device:
        device.measure(0, 0.0)


class Forgetful(Idle):
    discard = None


class Asynchronous(Idle):
    async def pair(self, qubit, time):
        pass


@pytest.mark.parametrize(
    ("kind", "message"), [(Forgetful, r"no discard\(\) method"), (Asynchronous, "async pair")]
)
def test_a_device_that_cannot_run_is_refused_and_closed(kind, message):
    with (
        pytest.raises(DeviceError, match=message),
        open_device(given_device(own := kind()), STATED),
    ):
        pass
    assert own.closed == 1


@pytest.mark.parametrize(
    ("build", "message"),
    [(lambda stated: None, "gave None"), (lambda stated: sys.exit(3), "being built")],
)
def test_a_function_that_makes_no_device_is_named(build, message):
    with pytest.raises(DeviceError, match=message), open_device(given_device(build), STATED):
        pass


def test_it_is_closed_once_however_the_run_ends():
    with open_device(given_device(finished := Idle()), STATED) as device:
        device.close()
    with pytest.raises(KeyboardInterrupt), open_device(given_device(stopped := Idle()), STATED):
        raise KeyboardInterrupt
    assert finished.closed == stopped.closed == 1


def test_a_failure_to_close_is_reported_unless_it_would_hide_another():
    class Stuck(Idle):
        def close(self):
            raise OSError("shutter stuck")

    name = given_device(Stuck)
    with pytest.raises(DeviceError, match="shutter stuck"), open_device(name, STATED):
        pass
    with pytest.raises(ZeroDivisionError), open_device(name, STATED):
        raise ZeroDivisionError
