"""Print which kinds of caller each HOST:PORT answers. Usage: knock.py OURS OTHERS HOST:PORT..."""

import json
import socket
import ssl
import sys


def context(ours, identity=None):
    made = ssl.create_default_context(cafile=f"{ours}/ca.pem")
    made.check_hostname = False
    if identity:
        made.load_cert_chain(f"{identity}/client.pem", f"{identity}/client.key")
    return made


def answers(address, tls):
    host, port = address.split(":")
    with socket.create_connection((host, int(port)), timeout=60) as plain:
        try:
            if tls is None:
                plain.sendall(b"GET /health HTTP/1.0\r\n\r\n")
                return len(plain.recv(64)) > 7  # a TLS alert takes seven bytes
            with tls.wrap_socket(plain) as secure:
                return bool(secure.recv(64))  # Dask speaks first
        except (ssl.SSLError, ConnectionError):
            return False


if __name__ == "__main__":
    ours, others, *addresses = sys.argv[1:]
    callers = {
        "plain text": None,
        "no certificate": context(ours),
        "another cluster's client": context(ours, others),
        "our client": context(ours, ours),
    }
    found = {at: [name for name, tls in callers.items() if answers(at, tls)] for at in addresses}
    print(json.dumps(found))
