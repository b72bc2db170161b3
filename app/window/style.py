"""Gives Qt's own widgets a theme's colours."""

from PyQt6.QtGui import QColor, QPalette
from PyQt6.QtWidgets import QApplication, QWidget

from app.theme import Theme


def apply_theme(window: QWidget, theme: Theme) -> None:
    """The palette goes to the whole application, so that dialogs and menus match."""
    role = QPalette.ColorRole
    palette = QPalette(QColor(theme.window), QColor(theme.window))
    for colour, roles in (
        (theme.window, (role.Window, role.Button, role.ToolTipBase)),
        (theme.canvas, (role.Base, role.HighlightedText)),
        (theme.detector, (role.AlternateBase,)),
        (theme.text, (role.WindowText, role.Text, role.ButtonText, role.ToolTipText)),
        (theme.muted, (role.PlaceholderText,)),
        (theme.accent, (role.Highlight, role.Link, role.Accent)),
        (theme.grid, (role.Mid, role.Midlight)),
    ):
        for each in roles:
            palette.setColor(each, QColor(colour))
    for each in (role.WindowText, role.Text, role.ButtonText):
        palette.setColor(QPalette.ColorGroup.Disabled, each, QColor(theme.outline))
    QApplication.setPalette(palette)
    window.setStyleSheet(f"""
        QToolBar {{ border: 0; border-bottom: 1px solid {theme.grid}; background: {theme.window};
                    padding: 2px 6px; spacing: 3px; }}
        QToolBar::separator {{ background: {theme.grid}; width: 1px; margin: 5px 6px; }}
        QToolBar QToolButton, QToolButton[flat=true] {{
            border: 0; border-radius: 4px; padding: 3px 4px; }}
        QToolBar QToolButton:hover, QToolButton[flat=true]:hover {{
            background: {theme.grid}; }}
        QToolBar QToolButton:checked, QToolButton[flat=true]:checked {{
            background: {theme.grid}; color: {theme.accent}; border: 0; }}
        QToolButton#badge {{ color: {theme.canvas}; background: {theme.accent}; border-radius: 3px; padding: 0 4px; }}
        QToolButton#find {{ color: {theme.muted}; padding: 1px 8px; }}
        #palette {{ background: {theme.window}; border: 1px solid {theme.outline}; }}
        #palette QLineEdit {{ padding: 5px; }}
        #palette QTreeView::item {{ padding: 3px 6px; }}
        #palette QTreeView::item:selected {{ background: {theme.accent}; color: {theme.canvas}; }}
        QMenu {{ background: {theme.window}; border: 1px solid {theme.outline}; padding: 3px 0; }}
        QMenu::item:selected {{ background: {theme.accent}; color: {theme.canvas}; }}
        QMenu::separator {{ background: {theme.grid}; height: 1px; margin: 4px 8px; }}
        QToolButton:checked {{ background: {theme.grid}; color: {theme.accent}; border: 1px solid {theme.accent};
                               border-radius: 3px; }}
        QCheckBox::indicator:unchecked, QAbstractItemView::indicator:unchecked, QRadioButton::indicator:unchecked {{
            width: 12px; height: 12px; border: 1px solid {theme.outline}; border-radius: 2px;
            background: {theme.canvas}; }}
        QRadioButton::indicator:unchecked {{ border-radius: 7px; }}
        QMenuBar {{ background: {theme.window}; }}
        QStatusBar {{ border-top: 1px solid {theme.grid}; }}
        QStatusBar::item {{ border: 0; }}
        QSplitter::handle {{ background: {theme.window}; }}
        QSplitter::handle:hover {{ background: {theme.outline}; }}
        QTabWidget::pane {{ border: 0; }}
        QTabBar::tab {{ background: transparent; color: {theme.muted}; padding: 4px 10px;
                        border-bottom: 2px solid transparent; }}
        QTabBar::tab:hover {{ color: {theme.text}; }}
        QTabBar::tab:selected {{ color: {theme.text}; border-bottom-color: {theme.accent}; }}
        QHeaderView::section {{ background: {theme.window}; color: {theme.muted}; border: 0;
                                border-bottom: 1px solid {theme.grid}; padding: 3px 5px; }}
        QToolTip {{ background: {theme.window}; color: {theme.text}; border: 1px solid {theme.outline}; }}
    """)
