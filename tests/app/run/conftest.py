from tests.app.scan.harness import make_desk, short_path, traces  # noqa: F401
