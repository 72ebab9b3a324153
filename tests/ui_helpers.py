"""The server of `vnacal ui` in this process, and a client that does what the page does."""

import contextlib
import json
import threading
import urllib.error
import urllib.request

from vnacal.ui.desk import Desk
from vnacal.ui.server import serving
from vnacal.ui.session import Session

_OPENER = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class Client:
    def __init__(self, link):
        self.link = link
        self.origin = "/".join(link.split("/")[:3])
        self.state = self.get("api/state")

    def request(self, url, body=None, headers=None):
        """Returns the status, the headers and the content."""
        usual = {"Origin": self.origin, "Content-Type": "application/json"} if body is not None else {}
        headers = {name: value for name, value in (usual | (headers or {})).items() if value is not None}
        data = None if body is None else json.dumps(body).encode()
        try:
            response = _OPENER.open(urllib.request.Request(url, data, headers), timeout=60)
        except urllib.error.HTTPError as refusal:
            response = refusal
        with response:
            return response.status, response.headers, response.read()

    def get(self, path):
        status, _, content = self.request(self.link + path)
        assert status == 200, content
        return json.loads(content)

    def post(self, action, **values):
        return self.request(self.link + "api/do", {"action": action, "turn": self.state["turn"], **values})[0]

    def until(self, condition):
        for _ in range(200):
            if condition(self.state):
                return self.state
            self.state = self.get(f"api/state?after={self.state['version']}")
        raise AssertionError(self.state)

    def attempt(self, action, **values):
        """Give an order, and return the state at its end."""
        turn = self.state["turn"]
        assert self.post(action, **values) == 200
        return self.until(lambda state: state["turn"] > turn)

    def do(self, action, **values):
        state = self.attempt(action, **values)
        assert state["error"] is None
        return state

    def fill(self, texts):
        return self.do("dismiss", texts=texts)["setup"]

    def calibrate(self, texts=None):
        self.do("begin", texts=texts or {})
        while self.state["run"]["current"]:
            assert self.do("measure")["run"]["problems"] == []
        return self.do("finish")


@contextlib.contextmanager
def running(target="sim"):
    """Yield a client of a server that works in the present directory."""
    desk = Desk(Session(target))
    worker = threading.Thread(target=desk.work)
    with serving(desk) as link:
        worker.start()
        try:
            yield Client(link)
        finally:
            desk.stop()
            worker.join()
