"""Drive the system's Firefox by WebDriver BiDi, which needs no driver program."""

import base64
import json
import re
import subprocess
from contextlib import contextmanager
from itertools import count

from websockets.sync.client import connect

_PATIENCE_S = 120
_WITHOUT_NETWORK = 'user_pref("network.dns.disabled", true);'


class Tab:
    """Firefox's one tab. `faults` gathers the errors of its pages."""

    def __init__(self, socket):
        self._socket, self._ids, self.faults = socket, count(), []
        self._ask("session.new", capabilities={})
        self._ask("session.subscribe", events=["log.entryAdded"])
        self._context = self._ask("browsingContext.create", type="tab")["context"]

    def _ask(self, method, **params):
        self._socket.send(json.dumps({"id": next(self._ids), "method": method, "params": params}))
        while (answer := json.loads(self._socket.recv(_PATIENCE_S)))["type"] == "event":
            if answer["params"]["level"] == "error":
                self.faults.append(answer["params"]["text"])
        assert answer["type"] == "success", answer
        return answer["result"]

    def open(self, url, width, height):
        self._ask(
            "browsingContext.setViewport", context=self._context, viewport={"width": width, "height": height}
        )
        self._ask("browsingContext.navigate", context=self._context, url=url, wait="complete")

    def evaluate(self, expression):
        """The value of some JavaScript, awaited."""
        answer = self._ask(
            "script.evaluate",
            expression=f"(async () => JSON.stringify((await ({expression})) ?? null))()",
            target={"context": self._context},
            awaitPromise=True,
        )
        assert answer["type"] == "success", answer
        return json.loads(answer["result"]["value"])

    def text(self, selector):
        """The text of an element, as soon as there is one."""
        return self.evaluate(
            f"""new Promise(function look(done) {{
              const node = document.querySelector({json.dumps(selector)});
              node ? done(node.textContent) : setTimeout(look, 50, done);
            }})"""
        )

    def click(self, x, y):
        move = {"type": "pointerMove", "x": round(x), "y": round(y)}
        actions = [move, {"type": "pointerDown", "button": 0}, {"type": "pointerUp", "button": 0}]
        mouse = {"type": "pointer", "id": "mouse", "actions": actions}
        self._ask("input.performActions", context=self._context, actions=[mouse])

    def pdf(self):
        answer = self._ask("browsingContext.print", context=self._context, orientation="landscape")
        return base64.b64decode(answer["data"])


@contextmanager
def firefox_tab(program, profile):
    """Start Firefox with an empty profile, and end it afterwards."""
    (profile / "user.js").write_text(_WITHOUT_NETWORK, encoding="utf-8")
    command = [program, "--headless", "--no-remote", "--profile", profile, "--remote-debugging-port", "0"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as process:
        try:
            said = (re.search(rb"BiDi listening on (\S+)", line) for line in process.stderr)
            address = next(filter(None, said))[1].decode()
            with connect(f"{address}/session", max_size=None, proxy=None, open_timeout=_PATIENCE_S) as socket:
                yield Tab(socket)
        finally:
            process.terminate()
