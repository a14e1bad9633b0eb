"""A turbine that cannot be renewed is marked as such over OPC UA, and the others go on."""

from dataclasses import replace

from asyncua.sync import Client

from rotorwatch.services.api.server import Exposure
from rotorwatch.services.plant import offering
from rotorwatch.services.room.board import Board
from servers import until
from support import frames_of

LOST = "UncertainNoCommunicationLastUsableValue"


def test_one_turbines_trouble_shows_in_its_own_quality(new_fleet, monkeypatch):
    monkeypatch.setattr(offering, "RENEWED_S", 0.05)
    fleet, turbines = new_fleet(), ("T01", "T02", "T03")
    for turbine in turbines:
        fleet.ingest(turbine, frames_of({"wind_speed": [9.0] * 10}, 1 / 600, turbine=turbine))
    board = Board(fleet)
    sound = sorted(board.cards(), key=lambda card: card.status.id)
    with offering.offering(board, Exposure("127.0.0.1"), 0) as url, Client(url, 60) as client:

        def qualities():
            nodes = (client.get_node(f"ns=2;s={turbine}.AlertState") for turbine in turbines)
            return [node.read_data_value(False).StatusCode.name for node in nodes]

        until(lambda: qualities() == ["Good"] * 3)
        # The first has a card that cannot be read, and the second has none.
        monkeypatch.setattr(board, "cards", lambda: [replace(sound[0], alerts=None), sound[2]])
        until(lambda: qualities() == [LOST, LOST, "Good"], 60)
        monkeypatch.setattr(board, "cards", lambda: sound)
        until(lambda: qualities() == ["Good"] * 3)
