import numpy as np
import pytest
from PyQt6 import sip
from PyQt6.QtCore import QPointF, Qt
from PyQt6.QtTest import QTest

from app.demo.challenge import Challenge
from recon import Settings, Stage


@pytest.fixture
def start(qtbot, shell, director):
    def press(key):
        QTest.keySequence(shell, key)
        qtbot.waitUntil(lambda: director.window.isActiveWindow() and not shell.isActiveWindow())
        return director.window

    return press


def test_the_demo_plays_pauses_steps_and_moves_on(qtbot, start, session):
    player = start("F5")
    assert player.isFullScreen()
    qtbot.waitUntil(lambda: player.seconds > 0)
    for key in ("+", "+", "-", "Space"):
        QTest.keySequence(player, key)
    paused_at = player.seconds
    qtbot.wait(100)
    assert (player.speed, player.seconds) == (1.5, paused_at)
    for key in ("Right", "Right", "Left"):
        QTest.keySequence(player, key)
    assert player.act == 1 and player.slide.session.stage is Stage.RAW and session.stage is Stage.KALMAN
    for _ in player.screenplay.acts[1:]:
        player.advance(60)
    qtbot.waitUntil(lambda: player.slide.session.current_event.number > 1)
    assert player.act == 0
    QTest.keyClick(player, Qt.Key.Key_Escape)
    qtbot.waitUntil(lambda: sip.isdeleted(player))


def test_the_demo_passes_over_lost_events_and_starts_again_at_the_end(qtbot, start, session, settle):
    hits = len(session.trace.track.hits)
    session.set_settings(Settings(track_hits_min=hits + 1))  # which loses the first event
    session.go_to(len(session.file) - 1)
    settle(session)
    player = start("F5")
    QTest.keySequence(player, "N")
    qtbot.waitUntil(lambda: not player.feed.waiting)
    assert 0 < session.position < 10 and len(player.slide.session.trace.track.hits) > hits


def test_the_toolbars_demo_button_plays_it(qtbot, shell, director):
    (action,) = [action for action in shell.toolbar.actions() if action.iconText() == "Demo"]
    QTest.mouseClick(shell.toolbar.widgetForAction(action), Qt.MouseButton.LeftButton)
    qtbot.waitUntil(lambda: director.window.seconds > 0)


def test_no_demo_shows_a_hidden_fit(shell, director, session):
    session.set_blind(True, hide_fit=True)
    for key in ("F5", "Shift+F5", "Ctrl+F5"):
        shell.status_bar.clearMessage()
        QTest.keySequence(shell, key)
        assert director.window is None and "blind mode" in shell.status_bar.currentMessage()


def test_the_banner_tells_the_stage(shell, session):
    shell.set_layout("Demo")
    session.set_stage(Stage.COMPTON)
    assert f"leaves {session.record.hits_out.sum()} of" in shell.panel("demo").caption.text()


@pytest.mark.parametrize("truth_shown", [True, False])
def test_the_challenge_hides_the_answer_and_then_scores_the_picks(qtbot, start, session, truth_shown):
    session.set_truth_shown(truth_shown)
    answer = session.truth.is_signal if truth_shown else session.trace.on_track
    game = start("Shift+F5")
    board, hits = game.board, game.board.scene.hits
    assert game.slide.session.truth is None and board.scene.paths == []

    def click(hit):
        frame = dict(board.panes())[hits.projection[hit]]
        QTest.mouseClick(board, Qt.MouseButton.LeftButton, pos=QPointF(*frame.pixels(hits.zu[hit])).toPoint())

    lone = np.array([board.clump(hit) == {hit} for hit in range(len(hits))])
    (right, regretted), wrong = np.flatnonzero(answer & lone)[:2], np.flatnonzero(~answer & lone)[0]
    for hit in (right, regretted, wrong, regretted):
        click(hit)
    assert game.picked == {right, wrong}
    crowded = int(lone.argmin())
    click(crowded)
    assert len(game.picked) > 3
    click(crowded)
    QTest.keySequence(game, "H")
    assert game.slide.session.stage is Stage.COMPTON
    QTest.keySequence(game, "Return")
    assert (game.score.found, game.score.wrong, len(game.score.missed)) == ([right], [wrong], answer.sum() - 1)
    assert (game.slide.session.truth is not None) == truth_shown
    QTest.keySequence(game, "Return")
    qtbot.waitUntil(lambda: game.slide.session.current_event.number > 1)
    assert (game.picked, game.score, game.slide.session.truth) == (set(), None, None)


def lasso(board, corners, button=Qt.MouseButton.LeftButton):
    first, *rest = (corner.toPoint() for corner in corners)
    QTest.mousePress(board, button, pos=first)
    for corner in rest:
        QTest.mouseMove(board, corner)
    QTest.mouseRelease(board, button, pos=rest[-1])


def test_a_lasso_picks_the_slices_hits_inside_it_and_the_answer_is_the_slices(qtbot, shell, session, pair):
    session.show_trace(pair)
    game = Challenge(session, shell)
    game.show()
    qtbot.waitExposed(game)
    game.feed.ask_current()
    board, hits = game.board, game.board.scene.hits
    projection = np.bincount(hits.projection[pair.track.hits]).argmax()
    frame = dict(board.panes())[projection]
    rect = frame.rect.toRect().toRectF()
    triangle = [rect.topLeft(), rect.topRight(), rect.bottomLeft()]
    x, y = ((frame.pixels(hits.zu) - (rect.left(), rect.top())) / (rect.width(), rect.height())).T
    inside = np.flatnonzero(pair.hits_out[Stage.RAW] & (hits.projection == projection) & (x + y < 1))
    lasso(board, triangle)
    assert game.picked == set(inside) != set() and board.is_home
    lasso(board, triangle)
    assert not game.picked
    lasso(board, triangle, Qt.MouseButton.RightButton)
    assert not game.picked and not board.is_home
    board.go_home()
    lasso(board, triangle)
    game.go_on()
    real = pair.event.truth.is_signal
    assert game.score.found == inside[real[inside]].tolist()
    asked = game.score.found + game.score.missed
    assert np.ptp(pair.event.time[asked]) < 150 and len(asked) >= real[pair.track.hits].sum()
    game.close()
