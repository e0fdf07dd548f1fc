"""The two clients of a bucket: boto3's, and Arrow's, which reads parts of tables.

Arrow's knows nothing of boto3's settings, and so is given the same keys, endpoint, proxy and certificate authorities.
"""

import os
import re
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

import boto3
import pyarrow.fs
from botocore.config import Config
from botocore.exceptions import NoCredentialsError
from botocore.httpsession import get_cert_path
from botocore.loaders import Loader
from botocore.utils import get_environ_proxies

_ARROW_ATTEMPTS = 5
_LOADER = Loader()
"""It holds the description of S3's interface, which each new session would load again, at some 20 MB a time."""


class Clients:
    """One reading of the AWS settings. boto3 never reads its files again, so new keys need a new one of these."""

    def __init__(self, region: str | None = None) -> None:
        self._session = boto3.Session()
        self._session._session.register_component("data_loader", _LOADER)
        self._stamps = self._file_stamps()
        self._region = region
        self._arrow: tuple[object, pyarrow.fs.FileSystem] | None = None
        self.refused = False
        """Whether a request has failed over the credentials, which their source may have replaced."""
        if self._session.get_credentials() is None:
            raise NoCredentialsError
        self.patient = self.new_client(attempts=8, connect_seconds=10, read_seconds=60)

    @property
    def region(self) -> str:
        return self._region or self._session.region_name or "us-east-1"

    def outdated(self) -> bool:
        return self.refused or self._file_stamps() != self._stamps

    def new_client(self, attempts: int, connect_seconds: int, read_seconds: int) -> Any:
        # Not every S3 server takes the newer checksums, and what matters here carries a hash of its own.
        checksums = os.environ.get("AWS_REQUEST_CHECKSUM_CALCULATION") or "when_required"
        config = Config(
            retries={"mode": "standard", "total_max_attempts": attempts},
            connect_timeout=connect_seconds,
            read_timeout=read_seconds,
            max_pool_connections=32,
            request_checksum_calculation=checksums,
            response_checksum_validation="when_required",
        )
        return self._session.client("s3", region_name=self.region, config=config)

    def arrow(self) -> pyarrow.fs.FileSystem:
        keys = self._session.get_credentials().get_frozen_credentials()
        # A role's keys change with time.
        if self._arrow is None or self._arrow[0] != keys:
            self._arrow = keys, self._new_arrow(keys)
        return self._arrow[1]

    def _new_arrow(self, keys: Any) -> pyarrow.fs.FileSystem:
        address = self.patient.meta.endpoint_url
        endpoint = urlsplit(address)
        amazons = re.fullmatch(r"https://s3([.-][a-z0-9-]+)?\.amazonaws\.com", address)
        style = (self.patient.meta.config.s3 or {}).get("addressing_style")
        authorities = self._setting("ca_bundle") or os.environ.get("REQUESTS_CA_BUNDLE") or get_cert_path(True)
        return pyarrow.fs.S3FileSystem(
            access_key=keys.access_key,
            secret_key=keys.secret_key,
            session_token=keys.token,
            region=self.region,
            endpoint_override=None if amazons else endpoint.netloc + endpoint.path.rstrip("/"),
            scheme=endpoint.scheme,
            force_virtual_addressing=style == "virtual",
            retry_strategy=pyarrow.fs.AwsStandardS3RetryStrategy(max_attempts=_ARROW_ATTEMPTS),
            connect_timeout=10,
            request_timeout=60,
            proxy_options=proxy_for(address),
            tls_ca_file_path=authorities,
        )

    def _setting(self, name: str) -> str | None:
        value: str | None = self._session._session.get_config_variable(name)
        return value

    def _file_stamps(self) -> list[tuple[int, int, int]]:
        stamps = []
        for name in ("credentials_file", "config_file"):
            with suppress(OSError, RuntimeError):
                found = Path(os.path.expandvars(self._setting(name) or "")).expanduser().stat()
                if found.st_size:
                    stamps.append((found.st_ino, found.st_size, found.st_mtime_ns))
        return stamps


def proxy_for(endpoint: str) -> dict[str, str | int] | None:
    """Return the proxy that boto3 takes from HTTPS_PROXY, HTTP_PROXY and NO_PROXY, in the form that Arrow wants."""
    address = get_environ_proxies(endpoint).get(urlsplit(endpoint).scheme)
    if not address:
        return None
    proxy = urlsplit(address if "://" in address else f"http://{address.removeprefix('//')}")
    return {
        "scheme": proxy.scheme,
        "host": proxy.hostname or "",
        "port": proxy.port or (443 if proxy.scheme == "https" else 80),
        "username": unquote(proxy.username or ""),
        "password": unquote(proxy.password or ""),
    }
