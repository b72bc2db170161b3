from tests.app.scan.harness import desk, make_desk, short_path, traces  # noqa: F401
