"""A web service that chooses an offer for each visitor, learns from late rewards, and restarts.

    python examples/web_service.py FOLDER

`Service` is a WSGI application, as Flask's and Django's are. The rest of this file plays its
visitors for four days, and calls it directly, without a network.
"""

import io
import json
import random
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import glbcore


class Service:
    def __init__(self, path: Path) -> None:
        self.path = path
        if path.exists():
            self.bandit = glbcore.load(path)
        else:
            self.bandit = glbcore.Bandit(["none", "voucher", "call"], max_rows=100_000, seed=0)

    def __call__(
        self, environ: dict[str, Any], start_response: Callable[..., Any]
    ) -> Iterable[bytes]:
        try:
            body = json.loads(environ["wsgi.input"].read(int(environ["CONTENT_LENGTH"])))
            status, answer = "200 OK", self.answer(environ["PATH_INFO"], body)
        except (ValueError, KeyError, TypeError) as error:  # The bandit is as it was.
            status, answer = "400 Bad Request", {"error": str(error)}
        start_response(status, [("Content-Type", "application/json")])
        return [json.dumps(answer).encode()]

    def answer(self, path: str, body: dict[str, Any]) -> dict[str, Any]:
        if path == "/choose":
            return self.bandit.select(body["visitor"], id=body["id"])._asdict()
        if path != "/reward":
            raise ValueError(f"there is no {path}")
        self.bandit.update(body["id"], body["reward"])
        return {}

    def stop(self) -> None:
        """The file holds the pending choices too, so their rewards can come after a restart."""
        self.bandit.save(self.path)


def post(service: Service, path: str, **body: Any) -> dict[str, Any]:
    data = json.dumps(body).encode()
    environ = {"PATH_INFO": path, "CONTENT_LENGTH": len(data), "wsgi.input": io.BytesIO(data)}
    return json.loads(b"".join(service(environ, lambda *_: None)))


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    (path := folder / "bandit.glb").unlink(missing_ok=True)
    rng, outcomes = random.Random(0), {}
    for day in range(1, 5):
        service = Service(path)
        waiting = service.bandit.n_pending
        for id, bought in outcomes.items():  # Yesterday's.
            post(service, "/reward", id=id, reward=bought)
        outcomes, suited = {}, 0
        for number in range(3000):
            visitor = {"age": 18 + int(62 * rng.random()), "plan": ("basic", "plus")[number % 2]}
            choice = post(service, "/choose", id=f"req-{day}-{number}", visitor=visitor)
            suits = choice["arm"] == ("voucher" if visitor["age"] < 50 else "call")
            outcomes[choice["id"]], suited = int(rng.random() < 0.05 + 0.1 * suits), suited + suits
        print(f"day {day}: {waiting:4} late rewards; {suited / 3000:.0%} got their best offer")
        service.stop()
    print(post(Service(path), "/reward", id="req-1-0", reward=1))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
