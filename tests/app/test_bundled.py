from PyQt6.QtCore import Qt

import resources
from app.model.saved_view import SavedView
from app.model.view_file import load_view, save_view


def test_the_other_bundled_files_are_a_click_away(make_shell, session, qtbot, settle):
    opener = make_shell(session=session).opener
    offers = (opener.other_sample, opener.third_sample)
    assert [offer.text() for offer in offers if offer.isVisible()] == ["Mu2e pulses", "Cosmic rays"]
    qtbot.mouseClick(opener.third_sample, Qt.MouseButton.LeftButton)
    settle(session)
    assert (session.file.path, session.geometry.has_field) == (resources.sample_cosmics(), False)
    assert [offer.text() for offer in offers if offer.isVisible()] == ["MECO events", "Mu2e pulses"]


def test_a_saved_view_finds_the_bundled_cosmic_rays_in_any_installation(tmp_path):
    save_view(tmp_path / "view.toml", SavedView(file=resources.sample_cosmics()))
    assert "cosmics.root" not in (tmp_path / "view.toml").read_text()
    assert load_view(tmp_path / "view.toml").file == resources.sample_cosmics()
