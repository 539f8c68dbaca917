"""The work behind one rule."""

from dataclasses import dataclass
from typing import ClassVar, dataclass_transform

from strifle.config import Config
from strifle.store.files import Files as Files


@dataclass_transform(frozen_default=True, kw_only_default=True)
class Stage:
    """Its fields are the settings that its rule gives it, and it is told nothing else."""

    rule: ClassVar[str]  # its rule has its module's name
    effort: ClassVar[float] = 1  # its usual time beside others', for a guess at the time left
    checksums_up_to: ClassVar[int] = 0  # bytes of a file, if more than watching it needs

    def __init_subclass__(cls) -> None:
        cls.rule = cls.__module__.rpartition(".")[2]
        dataclass(cls, frozen=True, kw_only=True)

    def run(self, inputs: Files, outputs: Files) -> None:
        raise NotImplementedError


class ReadsTables(Stage):
    """A stage that takes only a part of the cohort's tables, such as all but the labels.

    Neither the tables' files nor its `config` make it run again. A change of its `part` does.
    """

    config: Config

    @classmethod
    def part(cls, config: Config) -> object:
        """All that it takes from the tables and the config, as frames, settings and JSON."""
        raise NotImplementedError
