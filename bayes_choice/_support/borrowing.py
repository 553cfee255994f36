"""Arrays whose references Numba does not count.

Numba counts a reference, with an atomic instruction, whenever a kernel takes a row of an array or passes one on. In a
loop over students that costs more than the work does. It counts nothing for a type with no owner, which this adds
through its extension API.
"""

from typing import Any

from numba import types
from numba.extending import intrinsic, models, register_model


class Borrowed(types.Array):
    def __init__(self, array: types.Array) -> None:
        name = f"borrowed {array.name}"
        super().__init__(array.dtype, array.ndim, array.layout, not array.mutable, name, array.aligned)

    def copy(self, *arguments: Any, **changes: Any) -> "Borrowed":
        """The type of a row or a slice."""
        return Borrowed(super().copy(*arguments, **changes))


@register_model(Borrowed)
class _Layout(models.StructModel):
    """An array's fields, with a plain pointer in place of its owner."""

    def __init__(self, manager: Any, borrowed: Borrowed) -> None:
        array = manager.lookup(types.Array(borrowed.dtype, borrowed.ndim, borrowed.layout))
        fields = ("parent", "nitems", "itemsize", "data", "shape", "strides")
        super().__init__(manager, borrowed, [("meminfo", types.voidptr), *((x, array.get_type(x)) for x in fields)])


def _borrowed_type(kind: types.Type) -> types.Type:
    if isinstance(kind, types.BaseTuple):
        return types.BaseTuple.from_types(list(map(_borrowed_type, kind)), getattr(kind, "instance_class", None))
    return Borrowed(kind) if type(kind) is types.Array else kind


@intrinsic
def borrow(context: Any, value: Any) -> Any:
    """In a kernel: the same array, or tuple of arrays and numbers, uncounted.

    Borrow only a kernel's arguments, which its caller keeps alive, and return nothing that is borrowed.
    """
    return _borrowed_type(value)(value), lambda context, builder, signature, arguments: arguments[0]
