"""What a kit holds, and what makes that consistent. `Kit` adds what can be done with it."""

from __future__ import annotations

from collections import Counter
from collections.abc import ItemsView, Iterator, Mapping, ValuesView
from typing import Annotated, Self

from pydantic import AfterValidator, Field, PlainSerializer, model_validator

from vnacal.errors import FileError
from vnacal.files.settings import FieldError, Frequency, Model, Positive
from vnacal.files.text import PathLike
from vnacal.kit.names import RESERVED_NAMES, plain_name
from vnacal.kit.standard import Sex, Standard, check_range

# The largest electronic modules have some hundred states.
_MOST_STANDARDS = 10_000


def refuse_too_many(path: PathLike, count: int) -> None:
    """Refuse a file by a quick count of its standards, before the work of parsing them."""
    if count > _MOST_STANDARDS:
        raise FileError(path, f"has too many standards; the limit is {_MOST_STANDARDS:,}")


class _Standards(Mapping[str, Standard]):
    """A mapping that cannot be changed, so that a kit is frozen throughout."""

    def __init__(self, standards: Mapping[str, Standard]) -> None:
        self._standards = dict(standards)
        self.meanings: dict[str, list[str]] = {}
        """What `Kit.candidates` has worked out. Each kit has a mapping of its own."""

    def __getitem__(self, name: str) -> Standard:
        return self._standards[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._standards)

    def items(self) -> ItemsView[str, Standard]:
        return self._standards.items()

    def values(self) -> ValuesView[Standard]:
        return self._standards.values()

    def __len__(self) -> int:
        return len(self._standards)

    def __hash__(self) -> int:
        return hash(frozenset(self._standards.items()))

    def __repr__(self) -> str:
        return repr(self._standards)


class Waveguide(Model):
    """The rectangular guide in which a kit's offsets lie.

    Parameters
    ----------
    cutoff : float or str
        The cutoff frequency of the TE10 mode, in Hz or as text like "6.557 GHz".
    height_width_ratio : float, optional
        The guide's height over its width, above 0 and up to 1. Needed where an offset has loss.

    Raises
    ------
    InputError
        If a field is unknown or out of range.
    """

    cutoff: Annotated[Frequency, Field(gt=0)]
    height_width_ratio: Annotated[Positive, Field(le=1)] | None = None
    """Needed where an offset has loss."""


class KitFields(Model):
    """What a kit has both in a file and in memory."""

    name: str
    z0: Positive = 50.0
    """The system impedance in ohms, to which all responses are referred. Waveguide kits usually say 1."""
    description: str = ""
    connector: str = ""
    sex: Sex | None = None
    """Of all reflection standards, where they do not state their own."""
    serial: str = ""
    min_frequency: Frequency | None = None
    max_frequency: Frequency | None = None
    waveguide: Waveguide | None = None
    source: str = ""
    """Where the figures come from."""
    notes: tuple[str, ...] = ()
    """Doubts and omissions. `kit show` prints them."""


class KitContents(KitFields):
    """A kit's fields and its standards, in SI units."""

    standards: Annotated[Mapping[str, Standard], AfterValidator(_Standards), PlainSerializer(dict)]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        check_range(self.min_frequency, self.max_frequency)
        if not 0 < len(self.standards) <= _MOST_STANDARDS:
            raise FieldError("standards", f"a kit needs at least one, and at most {_MOST_STANDARDS:,}")
        plain_names = [plain_name(name) for name in self.standards]
        uses = Counter(plain_names)
        for name, plain in zip(self.standards, plain_names, strict=True):
            if not plain or plain in RESERVED_NAMES or uses[plain] > 1:
                raise FieldError(
                    f"standards.{name}", "this name is reserved, has no letter or digit, or is too like another"
                )
            self._check_agreement(name)
        return self

    def _check_agreement(self, name: str) -> None:
        """Refuse a standard that contradicts the kit's own fields."""
        standard = self.standards[name]
        place = f"standards.{name}"
        # In waveguide, the impedance that data states is a mere label.
        if standard.data and standard.data.z0 != self.z0 and not self.waveguide:
            raise FieldError(f"{place}.data", f"is referred to {standard.data.z0:g} ohm, the kit to {self.z0:g}")
        if self.sex and standard.type != "thru" and standard.sex not in (None, self.sex):
            raise FieldError(f"{place}.sex", f"contradicts the kit's sex, {self.sex}")
        has_loss = bool(standard.loss) and bool(standard.delay)
        if self.waveguide and has_loss and not self.waveguide.height_width_ratio:
            raise FieldError("waveguide.height_width_ratio", f"is required, because {name} has loss")
