"""Takes back what earlier loads learned from configs, wherever this load reads them again."""

import json
from pathlib import Path

from postfc_sql._hubs import config_file, layouts
from postfc_sql._hubs.choices import BY_TARGET, OF_ONE_PLACE
from postfc_sql._hubs.description import EVERY, FILE, FLAG, REMEMBERED, Choices, Description, Fact
from postfc_sql._hubs.hub import Hub
from postfc_sql._hubs.settings import Settings
from postfc_sql._tables.findings import Finding

# Each load works these out again from all that is stored, unless they are stated.
_WORKED_OUT = ("period", "horizon_offset", "reporting_lag")


class Memory:
    """The description of the whole database, and of each place, as this load finds them."""

    def __init__(self, settings: Settings, flags: Choices, config: Path | None) -> None:
        self.settings, self.flags, self.config = settings, flags, config
        self.notes: list[Finding] = []
        self.shared = Description.remembered(settings.facts)
        self.shared.forget(lambda name, _, fact: name in _WORKED_OUT and not fact.is_stated)
        self.shared.choose(_part(flags, of_one_place=False), FLAG)

    def described(self, path: Path | None, place: str) -> Description:
        """Return how to read this place: as remembered, as its file says, and as the flags do."""
        own = Description.remembered(self.settings.places.get(place, {}))
        earlier = self.settings.configs.get(place, {})
        beside = _beside(path)
        file = self.config or (beside if beside and beside.is_file() else None)
        # A file that was named once is remembered, as a flag is, for as long as it is there.
        is_recalled = not file and bool(earlier) and Path(earlier["file"]).is_file()
        file = Path(earlier["file"]) if is_recalled else file
        choices = config_file.read_config_file(file) if file else {}
        teller, said = _teller(file), json.dumps(choices, sort_keys=True)
        if is_recalled and said == earlier["said"]:
            for name in BY_TARGET.keys() & choices.keys():
                if EVERY in choices[name]:
                    with self.shared.told_by(teller):
                        self.shared.learn(name, EVERY, choices[name][EVERY], FILE + REMEMBERED)
        elif file or earlier or (beside and self._has_told(_teller(beside))):
            # An older release did not note which file had told it.
            gone = {teller, earlier.get("file", teller), _teller(beside) or teller}
            self._take_back(gone | {""} if file else gone - {""}, but=teller)
            own.forget(lambda _, __, fact: fact.voice[0] == FILE)
            own.choose(_part(choices, of_one_place=True), FILE)
            with self.shared.told_by(teller):
                self.shared.choose(_part(choices, of_one_place=False), FILE)
            if file and place:
                self.settings.configs[place] = {"file": teller, "said": said}
            elif earlier and not file:
                detail = f"{earlier['file']} is gone, so what it set no longer holds."
                self.notes.append(Finding("assumed", "config", detail))
        own.choose(_part(self.flags, of_one_place=True), FLAG)
        return own

    def open_hub(self, root: Path, own: Description, *, is_whole: bool) -> Hub | None:
        """Describe the folder as a hub, in place of what it said of itself before."""
        teller, settings = str(root.resolve()), self.settings
        targets = self._targets_of(teller)

        def is_its(_: str, key: str, fact: Fact) -> bool:
            is_untold = not fact.teller and bool(targets) and key in (*targets, EVERY)
            # What a hub's submissions showed takes all of them to show again.
            return (fact.teller == teller or is_untold) and (
                not fact.is_chosen and (fact.is_stated or is_whole)
            )

        self.shared.forget(is_its)
        own.forget(lambda _, __, fact: not fact.is_chosen)
        with self.shared.told_by(teller):
            hub = layouts.open_hub(root, own, self.shared)
        if is_whole:
            for former in [teller, *self._former_places(hub)]:
                for target in self._targets_of(former):
                    del settings.layouts[target]
                    settings.outputs.pop(target, None)
        return hub

    def _former_places(self, hub: Hub | None) -> list[str]:
        """Return where the hub lay before it was moved, having taken back what it said there."""
        former = [
            root
            for root in self.settings.forms
            if hub and not Path(root).exists()
            if not hub.layouts or hub.layouts.keys() & self._targets_of(root)
        ]
        if former:
            tellers = {*former, *(str(Path(root, config_file.NAME)) for root in former)}
            self.shared.forget(lambda _, __, fact: fact.teller in tellers)
        return former

    def _targets_of(self, root: str) -> list[str]:
        return [name for name, own in self.settings.layouts.items() if own.get("hub") == root]

    def _has_told(self, teller: str) -> bool:
        return any(config["file"] == teller for config in self.settings.configs.values())

    def _take_back(self, tellers: set[str], but: str) -> None:
        self.shared.forget(lambda _, __, fact: fact.voice[0] == FILE and fact.teller in tellers)
        self.settings.configs = {
            place: config
            for place, config in self.settings.configs.items()
            if config["file"] not in tellers - {but}
        }


def _beside(path: Path | None) -> Path | None:
    if path is None or not path.exists():
        return None
    return (path if path.is_dir() else path.parent) / config_file.NAME


def _teller(file: Path | None) -> str:
    return str(file.parent.resolve() / file.name) if file else ""


def _part(choices: Choices, *, of_one_place: bool) -> Choices:
    return {name: c for name, c in choices.items() if (name in OF_ONE_PLACE) == of_one_place}
