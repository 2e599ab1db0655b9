"""What all groups of settings share."""

from dataclasses import dataclass

from pydantic import BaseModel, ConfigDict


class Section(BaseModel):
    """A table of a TOML file: frozen, hashable and strict about names.

    A field's docstring is its description in the manual. A number whose name says that it is in
    seconds may be typed as a duration, like `1h30m`.
    """

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True
    )


@dataclass(frozen=True)
class IsPath:
    """Marks `Annotated[str, IsPath()]` as a path, which the loader makes absolute."""

    keywords: tuple[str, ...] = ()
    """Values that are not paths."""
