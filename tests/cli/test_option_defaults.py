from typing import Annotated, get_args

import pytest
from pydantic import Field, create_model

from labkit.cli.run import _option
from labkit.units import Hertz


@pytest.mark.parametrize(
    ("kind", "default", "shown"),
    [
        (Hertz, 2e9, "About. [default: 2 GHz]"),
        (tuple[Hertz, ...], (1e9, 2.5e9), "About. [default: 1 GHz, 2.5 GHz]"),
        (Annotated[tuple[Hertz, Hertz], "a band"], (1e9, 2e9), "About. [default: 1 GHz, 2 GHz]"),
        (tuple[Hertz, ...], (), "About."),
        (tuple[int, ...], (1, 2), "About. [default: 1, 2]"),
        (bool, False, "About. [default: False]"),
        (Hertz | None, None, "About."),
    ],
)
def test_help_shows_a_default_as_it_is_typed(kind, default, shown):
    field = create_model("Plan", x=(kind, Field(default, description="About."))).model_fields["x"]
    assert get_args(_option("x", field).annotation)[1].help == shown
