"""As `sitecustomize`, it has each process say when it compiles a kernel or loads one."""

import sys

from numba.core.dispatcher import Dispatcher

from ebitflow.protocol.wire.role import Role

roles = []
make_role, add_signature = Role.__init__, Dispatcher.add_overload


def moment():
    """Bob has his stages, and Alice her terms, just before the source can begin."""
    if not roles or not roles[0].chain:
        return "alone"
    role = roles[0]
    if role.name == "source":
        return "alone" if role.began is None else "streaming"
    return "joining" if role.name == "bob" and not role.stages else "streaming"


def make_and_keep(role, *arguments):
    make_role(role, *arguments)
    roles.append(role)


def add_and_tell(kernel, code):
    name = f"{kernel.py_func.__module__}.{kernel.py_func.__name__}"
    sys.stderr.write(f"kernel while {moment()}: {name}\n")
    add_signature(kernel, code)


Role.__init__, Dispatcher.add_overload = make_and_keep, add_and_tell
