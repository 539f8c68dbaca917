"""Who is in the biobank, and their dates."""

from strifle.config import Config
from strifle.runner.stage import Files, ReadsTables
from strifle.study.roster import read_roster


class Roster(ReadsTables):
    @classmethod
    def part(cls, config: Config) -> object:
        return read_roster(config)

    def run(self, inputs: Files, outputs: Files) -> None:
        outputs.write_table("roster", read_roster(self.config))
