"""rotorwatch token add, list and revoke"""

from enum import StrEnum
from typing import Annotated

from typer import Argument, Option, Typer, echo

from rotorwatch.services.cli import options as opt
from rotorwatch.services.cli.monitoring import open_fleet
from rotorwatch.services.cli.output import print_json, print_table, say, warn

app = Typer(help="Tokens for the page and the API.", no_args_is_help=True, rich_markup_mode=None)

Name = Annotated[str, Argument(help="A person or a machine. Actions are logged under it.")]


class Role(StrEnum):
    VIEWER = "viewer"
    OPERATOR = "operator"
    FEED = "feed"


@app.command()
def add(
    name: Name,
    role: Annotated[
        Role, Option(help="A viewer reads, an operator also acts, a feed posts frames.")
    ],
    store: opt.StorePlace = opt.DEFAULT_STORE,
    as_json: opt.Json = False,
) -> None:
    """Make a token. From the first one on, the store's servers ask for one."""
    from rotorwatch.services.config.farm import Farm

    with open_fleet(store, Farm()) as fleet:
        secret = fleet.store.tokens.add(name, role.value)
    warn("Keep this token: the store has only its hash.")
    print_json({"name": name, "role": role, "token": secret}) if as_json else echo(secret)


@app.command()
def revoke(name: Name, store: opt.StorePlace = opt.DEFAULT_STORE) -> None:
    """End a token. The store stays closed even if it was the last."""
    from rotorwatch.services.config.farm import Farm

    with open_fleet(store, Farm(), create=False) as fleet:
        fleet.store.tokens.revoke(name)
    say(f"Revoked {name}.")


@app.command("list")
def list_tokens(store: opt.StorePlace = opt.DEFAULT_STORE, as_json: opt.Json = False) -> None:
    """List the tokens, without their secrets."""
    from rotorwatch.services.config.farm import Farm

    with open_fleet(store, Farm(), create=False) as fleet:
        found = fleet.store.tokens.all()
    if as_json:
        print_json({"tokens": found})
    elif not found:
        say("The store has no token, so its servers are open on loopback.")
    else:
        print_table(
            ("<Name", "<Role", "<Made (UTC)", "<Revoked"),
            (
                (t.name, t.role, f"{t.made:%F %H:%M}", f"{t.revoked:%F %H:%M}" if t.revoked else "")
                for t in found
            ),
        )
