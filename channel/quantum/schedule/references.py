"""Passing a named tuple of arrays between compiled functions as one pointer.

numba would copy some ten words for each array at each call, which took most of the schedule's time.
"""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed, lower_getattr_generic
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, models, register_model


class _Reference(types.Type):  # type: ignore[misc]
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"Reference({target})")


class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:
        return reference.target[reference.target.fields.index(name)]


def _model(manager: Any, reference: _Reference) -> Any:
    pointer = manager[reference.target].get_value_type().as_pointer()
    return models.PrimitiveModel(manager, reference, pointer)


def _load_field(context: Any, builder: Any, reference: _Reference, pointer: Any, name: str) -> Any:
    place = reference.target.fields.index(name)
    field = builder.load(cgutils.gep_inbounds(builder, pointer, 0, place))
    return impl_ret_borrowed(context, builder, reference.target[place], field)


def _address_of(typing_context: Any, fields: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once_value(builder, arguments[0])

    return _Reference(fields)(fields), generate


infer_getattr(_Fields)
register_model(_Reference)(_model)
lower_getattr_generic(_Reference)(_load_field)
by_reference = intrinsic(_address_of)
"""In a kernel, gives a stand-in for a named tuple, which is good until that kernel returns."""
