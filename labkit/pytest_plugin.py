"""The fixture `labkit_lab`. pytest loads this module in every project, so the simulator is imported only on use."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from labkit.testing import Lab


@pytest.fixture
def labkit_lab() -> Iterator[Callable[..., "Lab"]]:
    """Makes simulated benches that last for one test: `lab = labkit_lab("coax", served=True, seed=1)`."""
    from labkit.testing import Lab

    with ExitStack() as stack:

        def make(*bench: Any, **options: Any) -> Lab:
            return stack.enter_context(Lab(*bench, **options))

        yield make
