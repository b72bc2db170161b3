"""The switches of blind mode, and the badge that shows it. It lasts between runs, so a restart spoils no scan."""

from app.window.shell import Shell

_KEY = "blind"


def install_blind(shell: Shell) -> None:
    session = shell.session

    def choose(blind: bool, hide_fit: bool) -> None:
        session.set_blind(blind, hide_fit=hide_fit)

    truth = shell.add_action("Scan", "Blind: hide the truth", lambda on: choose(on, False), "B", checked=False)
    fit = shell.add_action("Scan", "Blind: hide the fit too", lambda on: choose(True, on), "Shift+B", checked=False)
    badge = shell.add_badge("Leave blind mode (B)", lambda: choose(False, False))

    def show() -> None:
        truth.setChecked(session.blind)
        fit.setChecked(session.fit_hidden)
        badge.setText("Blind: truth and fit hidden" if session.fit_hidden else "Blind: truth hidden")
        badge.setVisible(session.blind)
        level = "fit" if session.fit_hidden else "truth" if session.blind else ""
        if level != shell.preferences.get(_KEY, ""):
            shell.preferences.set(_KEY, level)

    if level := shell.preferences.get(_KEY, ""):
        choose(True, level == "fit")
    session.visibility_changed.connect(show)
    show()
