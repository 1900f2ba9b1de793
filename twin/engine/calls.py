"""Calls that numba lacks: to a kernel by its entry or its address, and to a block by its number."""

from collections.abc import Callable, Sequence
from typing import Any, cast

from numba import typeof, types
from numba.core import cgutils
from numba.extending import intrinsic


def entry_of(kernel: Any, *arguments: object) -> Callable[..., None]:
    """Compile a kernel, or load it from the cache, and find its entry from Python.

    A call through it skips numba's check of the arguments' types, which for tuples of many arrays
    takes longer than a short kernel does.

    Args:
        kernel: A kernel that returns nothing.
        *arguments: Values of the very types that every call will pass.

    Returns:
        The function to call. It cannot be pickled.
    """
    return cast(Callable[..., None], kernel.compile(tuple(map(typeof, arguments))))


def address_of(kernel: Any, *arguments: object) -> int:
    """Compile a kernel, or load it from the cache, and find its machine code.

    A kernel that calls another by name compiles it again, which takes seconds.

    Args:
        kernel: A kernel that returns nothing.
        *arguments: Values of the very types that `call_at` will pass.

    Returns:
        An address for `call_at`. It holds in this process only, so never store it.
    """
    signature = tuple(map(typeof, arguments))
    kernel.compile(signature)
    compiled = kernel.overloads[signature]
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))


def _call_at(_typer: Any, address: Any, arguments: Any) -> Any:
    def codegen(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        convention, kinds = context.call_conv, list(arguments)
        pointer = convention.get_function_type(types.none, kinds).as_pointer()
        function, values = (
            builder.inttoptr(args[0], pointer),
            cgutils.unpack_tuple(builder, args[1]),
        )
        status, _ = convention.call_function(builder, function, types.none, kinds, values)
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return context.get_dummy_value()

    return types.none(address, arguments), codegen


#: Inside a kernel, `call_at(address, (a, b))` calls the kernel of `address_of(kernel, a, b)`.
call_at = cast(Callable[[int, tuple[Any, ...]], None], intrinsic(_call_at))


def switch(blocks: Sequence[Any]) -> Callable[[int, tuple[Any, ...]], float]:
    """Make a function with which a kernel calls one of several blocks.

    Args:
        blocks: Blocks that return a number. The list is read when the kernel is compiled.

    Returns:
        `call(n, arguments)`, which passes block n as many of the arguments as it takes. It
        returns that block's number, or 0 if there is no block n.
    """

    def call(typer: Any, number: Any, arguments: Any) -> Any:
        callees = [typeof(block) for block in blocks]
        signatures = [
            typer.resolve_function_type(callee, tuple(arguments)[: block.__code__.co_argcount], {})
            for callee, block in zip(callees, blocks, strict=True)
        ]

        def codegen(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
            values = cgutils.unpack_tuple(builder, args[1])
            result = cgutils.alloca_once_value(builder, context.get_constant(types.float64, 0.0))
            done = builder.append_basic_block()
            cases = builder.switch(args[0], done)
            for n, (callee, own) in enumerate(zip(callees, signatures, strict=True)):
                case = builder.append_basic_block()
                cases.add_case(n, case)
                builder.position_at_end(case)
                value = context.get_function(callee, own)(builder, values[: len(own.args)])
                builder.store(context.cast(builder, value, own.return_type, types.float64), result)
                builder.branch(done)
            builder.position_at_end(done)
            return builder.load(result)

        return types.float64(number, arguments), codegen

    return cast(Callable[[int, tuple[Any, ...]], float], intrinsic(call))
