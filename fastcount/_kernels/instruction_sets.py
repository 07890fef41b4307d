"""Which build of the vector passes runs."""

import os

from fastcount._kernels import dispatch


def instruction_sets() -> tuple[str, ...]:
    """List the instruction sets that this machine can run.

    Returns
    -------
    tuple of str
        Those of ``"avx512"``, ``"avx2"`` and ``"baseline"`` that work here, widest first.

    Examples
    --------
    >>> import fastcount as fc
    >>> "baseline" in fc.instruction_sets()
    True
    """
    return dispatch.names()


def instruction_set() -> str:
    """Name the instruction set in use.

    Returns
    -------
    str
        The widest that works, unless `set_instruction_set` or the environment variable
        ``FASTCOUNT_INSTRUCTION_SET`` chose another.

    Examples
    --------
    >>> import fastcount as fc
    >>> fc.instruction_set() in ("avx512", "avx2", "baseline")
    True
    """
    return dispatch.active()


def set_instruction_set(name: str) -> None:
    """Make the whole process use another instruction set. Results differ only by rounding.

    Parameters
    ----------
    name : str
        One of `instruction_sets`.

    Examples
    --------
    >>> import fastcount as fc
    >>> before = fc.instruction_set()
    >>> fc.set_instruction_set("baseline")
    >>> fc.instruction_set()
    'baseline'
    >>> fc.set_instruction_set(before)
    """
    _choose("name", name)


def _choose(argument: str, name: str) -> None:
    if name not in dispatch.names():
        raise ValueError(
            f"{argument} must be an instruction set that this machine runs"
            f" ({', '.join(dispatch.names())}), got {name!r}"
        )
    dispatch.choose(name)


if _forced := os.environ.get("FASTCOUNT_INSTRUCTION_SET"):
    _choose("FASTCOUNT_INSTRUCTION_SET", _forced)
