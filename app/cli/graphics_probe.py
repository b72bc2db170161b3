"""Run by `doctor` as a program of its own. Prints a line for each of Qt, the display and OpenGL that works."""

import ctypes

_GL_RENDERER, _GL_VERSION = 0x1F01, 0x1F02


def main() -> None:
    from PyQt6.QtCore import PYQT_VERSION_STR, qVersion
    from PyQt6.QtGui import QOffscreenSurface, QOpenGLContext
    from PyQt6.QtWidgets import QApplication

    print(f"Qt\t{qVersion()}, through PyQt {PYQT_VERSION_STR}")
    application = QApplication([])
    if (screen := application.primaryScreen()) is not None:
        size = f"{screen.size().width()}x{screen.size().height()} at {screen.devicePixelRatio():.0%}"
        print(f"Display\t{application.platformName()}, {size}")
    surface, context = QOffscreenSurface(), QOpenGLContext()
    surface.create()
    if application.platformName() != "offscreen" and context.create() and context.makeCurrent(surface):
        convention = getattr(ctypes, "WINFUNCTYPE", ctypes.CFUNCTYPE)
        get_string = convention(ctypes.c_char_p, ctypes.c_uint)(int(context.getProcAddress(b"glGetString") or 0))
        print(f"OpenGL\t{get_string(_GL_VERSION).decode()} on {get_string(_GL_RENDERER).decode()}")


if __name__ == "__main__":
    main()
