"""The features that the window installs. Each is a module with `install(shell)`."""

FEATURES: tuple[str, ...] = (
    # One a line, in the order of their tabs.
    "app.debug",
    "app.steps",
    "app.demo",
    "app.scan",
    "app.run",
    "app.simulate",
    "app.export",
)
