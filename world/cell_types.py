"""Arrays as the kernel sees them: memory views, whose single items are quick to read in Python and in C."""

from typing import TYPE_CHECKING, Any, Protocol, TypeAlias, TypeVar

Index = TypeVar("Index", contravariant=True)
Item = TypeVar("Item")


class _View(Protocol[Index, Item]):
    @property
    def shape(self) -> tuple[int, ...]: ...
    def __len__(self) -> int: ...
    def __getitem__(self, index: Index, /) -> Item: ...
    def __setitem__(self, index: Index, item: Item, /) -> None: ...


FloatCells: TypeAlias = _View[int, float]
IntCells: TypeAlias = _View[int, int]
BoolCells: TypeAlias = _View[int, bool]
FloatRows: TypeAlias = _View[tuple[int, int], float]
IntRows: TypeAlias = _View[tuple[int, int], int]

if TYPE_CHECKING:

    def cells_of(array: Any) -> Any: ...

else:
    cells_of = memoryview
