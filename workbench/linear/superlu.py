"""SuperLU's ways of saying that memory has run out, told apart from a singular matrix."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

# Its C code aborts with such words. It also returns the bytes that it wanted as a 32-bit number,
# which SciPy takes for invalid arguments when it overflows.
_NO_MEMORY = re.compile("alloc|memory|gstrf was called with invalid arguments", re.IGNORECASE)


@contextmanager
def memory_errors() -> Iterator[None]:
    try:
        yield
    except (RuntimeError, SystemError) as error:
        if _NO_MEMORY.search(str(error)):
            raise MemoryError("a sparse factorisation could not be allocated") from error
        raise
