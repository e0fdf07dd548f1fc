"""A store in an S3 bucket, at any endpoint. Credentials, region and endpoint are found the AWS way.

Nothing rests on conditional writes, which some servers silently ignore. The server's and boto3's own error texts can
quote keys, so only error codes are passed on.
"""

import io
import mimetypes
import os
import re
import shutil
import tempfile
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO
from urllib.parse import urlsplit

import boto3
import botocore.exceptions as failures
import pyarrow.fs
from botocore.config import Config
from urllib3.exceptions import HTTPError

from windpool_shared.errors import DeniedError, InputError, RunError
from windpool_shared.store.cache import Cache

_PROBE_SECONDS = 9
_ONE_PART_BYTES = 64 * 2**20
_WRONG_KEYS = ("InvalidAccessKeyId", "SignatureDoesNotMatch", "ExpiredToken", "InvalidToken", "InvalidClientTokenId")
_CHECK_KEYS = "Check AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, AWS_PROFILE, or the machine's role."


class Bucket:
    def __init__(self, address: str) -> None:
        found = re.fullmatch(r"s3://([A-Za-z0-9._-]+)(?:/([^?@#]*))?", address, re.IGNORECASE)
        if not found or {".", ".."} & set((found[2] or "").split("/")):
            raise InputError("--store: write it as s3://bucket/prefix. Keys and the endpoint go in the AWS variables.")
        self._bucket = found[1]
        self._prefix = "".join(f"{part}/" for part in (found[2] or "").split("/") if part)
        self._versions: dict[str, str] = {}
        self._cache = Cache()
        self._arrow: tuple[object, pyarrow.fs.FileSystem] | None = None
        self._endpoint, self._region = "the S3 endpoint", None
        with self._explained("", "list"):
            self._session = boto3.Session()
            # Wrong settings must show within seconds. Once they are known to work, it is worth waiting out a failure.
            probe = self._new_client(attempts=2, connect_seconds=3, read_seconds=4)
            self._endpoint = _without_keys(probe.meta.endpoint_url)
            answer = _in_time(lambda: probe.list_objects_v2(Bucket=self._bucket, Prefix=self._prefix, MaxKeys=1))
            probe.close()
            headers = answer["ResponseMetadata"]["HTTPHeaders"]
            self._region = headers.get("x-amz-bucket-region") or self._session.region_name or "us-east-1"
            self._client = self._new_client(attempts=8, connect_seconds=10, read_seconds=60)

    @property
    def location(self) -> str:
        return self.address("").rstrip("/")

    def address(self, key: str) -> str:
        return f"s3://{self._bucket}/{self._prefix}{key}"

    def keys(self, prefix: str) -> list[str]:
        with self._explained(prefix, "list"):
            pages = self._client.get_paginator("list_objects_v2")
            found = {
                entry["Key"].removeprefix(self._prefix): entry["ETag"]
                for page in pages.paginate(Bucket=self._bucket, Prefix=f"{self._prefix}{prefix}/")
                for entry in page.get("Contents", [])
                if not entry["Key"].endswith("/")
            }
        if prefix.startswith("batches/"):
            self._versions = found
        return sorted(found)

    def read(self, key: str) -> bytes:
        buffer = io.BytesIO()
        self._fetch(key, buffer)
        return buffer.getvalue()

    def local_path(self, key: str, fresh: bool = False) -> Path:
        """The copy is kept under the object's ETag, so a change in the bucket is never hidden by it."""
        with self._explained(key, "read"):
            version = self._versions.get(key) or self._client.head_object(**self._named(key))["ETag"]
        return self._cache.path(f"{self.address(key)} {version}", lambda file: self._fetch(key, file), fresh)

    def arrow_path(self, key: str) -> tuple[pyarrow.fs.FileSystem, str]:
        with self._explained(key, "read"):
            keys = self._session.get_credentials().get_frozen_credentials()
        # Arrow has an S3 client of its own, which knows nothing of boto3's settings. A role's keys change with time.
        if self._arrow is None or self._arrow[0] != keys:
            endpoint = self._client.meta.endpoint_url
            usual = re.fullmatch(r"https://s3([.-][a-z0-9-]+)?\.amazonaws\.com", endpoint)
            style = (self._client.meta.config.s3 or {}).get("addressing_style")
            trusted = os.environ.get("AWS_CA_BUNDLE") or self._session._session.get_config_variable("ca_bundle")
            self._arrow = (
                keys,
                pyarrow.fs.S3FileSystem(
                    access_key=keys.access_key,
                    secret_key=keys.secret_key,
                    session_token=keys.token,
                    region=self._region,
                    endpoint_override=None
                    if usual
                    else urlsplit(endpoint).netloc + urlsplit(endpoint).path.rstrip("/"),
                    scheme=urlsplit(endpoint).scheme,
                    force_virtual_addressing=style == "virtual",
                    retry_strategy=pyarrow.fs.AwsStandardS3RetryStrategy(max_attempts=5),
                    connect_timeout=10,
                    request_timeout=60,
                    **({"tls_ca_file_path": trusted} if trusted else {}),
                ),
            )
        return self._arrow[1], f"{self._bucket}/{self._prefix}{key}"

    @contextmanager
    def writing(self, key: str) -> Iterator[BinaryIO]:
        try:
            with tempfile.TemporaryFile() as file:
                yield file
                size = file.tell()
                file.seek(0)
                kind = {"ContentType": mimetypes.guess_type(key)[0] or "application/octet-stream"}
                with self._explained(key, "write"):
                    if size <= _ONE_PART_BYTES:
                        self._client.put_object(**self._named(key), Body=file, **kind)
                    else:
                        self._client.upload_fileobj(file, **self._named(key), ExtraArgs=kind)
        except OSError as error:
            raise RunError(f"A temporary file cannot be written: {error.strerror}. Free some space.") from error

    def delete(self, key: str) -> None:
        with self._explained(key, "delete"):
            self._client.delete_object(**self._named(key))

    def _named(self, key: str) -> dict[str, str]:
        return {"Bucket": self._bucket, "Key": self._prefix + key}

    def _fetch(self, key: str, file: BinaryIO) -> None:
        """boto3 retries a request, but not a body that breaks off."""
        with self._explained(key, "read"):
            for tries_left in (2, 1, 0):
                body = self._client.get_object(**self._named(key))["Body"]
                try:
                    file.seek(0)
                    shutil.copyfileobj(body, file)
                    return
                except (failures.BotoCoreError, HTTPError):
                    if not tries_left:
                        raise
                finally:
                    body.close()

    def _new_client(self, attempts: int, connect_seconds: int, read_seconds: int) -> Any:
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
        return self._session.client("s3", region_name=self._region, config=config)

    @contextmanager
    def _explained(self, key: str, action: str) -> Iterator[None]:
        try:
            yield
        except failures.ClientError as error:
            code = re.sub(r"\W", "", str(error.response.get("Error", {}).get("Code")))
            if code in ("NoSuchKey", "404") and key:
                raise FileNotFoundError(self.address(key)) from None
            if code == "NoSuchBucket":
                raise RunError(
                    f'There is no bucket "{self._bucket}" at {self._endpoint}. Create it, or mend the name.'
                ) from None
            if code in _WRONG_KEYS:
                raise RunError(f"{self._endpoint} refused the credentials ({code}). {_CHECK_KEYS}") from None
            if code in ("AccessDenied", "403"):
                raise DeniedError(
                    f"The credentials may not {action} {self.address(key)}. Check them, and the bucket's policy."
                ) from None
            raise RunError(f"{self._endpoint} answered {code} for {self.address(key)}. Check the server.") from None
        except (failures.NoCredentialsError, failures.PartialCredentialsError, failures.ProfileNotFound):
            raise RunError(f"No whole AWS credentials were found. {_CHECK_KEYS}") from None
        except failures.SSLError:
            raise RunError(
                f"The certificate of {self._endpoint} is not trusted. Set AWS_CA_BUNDLE, or mend the address."
            ) from None
        except (
            failures.ConnectionError,
            failures.HTTPClientError,
            failures.IncompleteReadError,
            HTTPError,
            TimeoutError,
        ):
            raise RunError(
                f"{self._endpoint} cannot be reached. Check AWS_ENDPOINT_URL, and that the server is up."
            ) from None
        except (failures.BotoCoreError, ValueError) as error:
            raise RunError(
                f"The AWS settings do not work ({type(error).__name__}). Check the endpoint, region and profile."
            ) from None


def _in_time(request: Callable[[], Any]) -> Any:
    """boto3's time limits are for each of a name's addresses, and Amazon's names have many."""
    outcome: Future[Any] = Future()

    def ask() -> None:
        try:
            outcome.set_result(request())
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=ask, daemon=True).start()
    return outcome.result(_PROBE_SECONDS)


def _without_keys(url: str) -> str:
    parts = urlsplit(url)
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}"
