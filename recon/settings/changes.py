"""How two sets of settings differ in the user's steps."""

from recon.settings.declared import Settings


def step_changes(before: Settings, after: Settings) -> dict[str, tuple[str, str]]:
    """For each step that they do not share, a word for each side."""
    old, new = ({step.name: step for step in settings.steps} for settings in (before, after))
    words = {
        (True, True): ("other version", "this version"),
        (True, False): ("on", "off"),
        (False, True): ("off", "on"),
    }
    return {f"step {name}": words[name in old, name in new] for name in old | new if old.get(name) != new.get(name)}
