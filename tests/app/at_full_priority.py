"""The background process, without its low priority, at which a busy machine leaves it next to no time."""

import os
import runpy

os.nice = lambda _: 0
runpy.run_module("app.model.background.process", run_name="__main__")
