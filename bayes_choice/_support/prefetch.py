"""A hint to the processor, for loops whose every student would otherwise wait for memory."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_READ, _KEEP, _DATA = 0, 3, 1


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """In a kernel: start to fetch `array[index]`, for a whole tuple of indices. A wrong one does no harm."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        own, values = context.make_array(array)(context, builder, arguments[0]), arguments[1]
        given = zip(cgutils.unpack_tuple(builder, values), index, strict=True)
        places = [context.cast(builder, value, kind, types.intp) for value, kind in given]
        pointer = builder.bitcast(cgutils.get_item_pointer(context, builder, array, own, places), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(hint, [pointer, *map(cgutils.int32_t, (_READ, _KEEP, _DATA))])
        return context.get_dummy_value()

    return types.none(array, index), emit
