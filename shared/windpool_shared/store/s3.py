"""A store in an S3 bucket, at any endpoint. Credentials, region and endpoint are found the AWS way.

Nothing rests on conditional writes, which some servers silently ignore. The server's and boto3's own error texts can
quote keys, so only error codes are passed on.
"""

import io
import mimetypes
import re
import shutil
import tempfile
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO
from urllib.parse import urlsplit

import botocore.exceptions as failures
import pyarrow.fs
from boto3.s3.transfer import TransferConfig
from urllib3.exceptions import HTTPError

from windpool_shared.errors import DeniedError, RunError, refusal
from windpool_shared.messages import Message
from windpool_shared.store.cache import Cache
from windpool_shared.store.objects import Entry
from windpool_shared.store.s3_clients import Clients

_PROBE_SECONDS = 9
_ONE_PART_BYTES = 64 * 2**20
_ONE_COPY_BYTES = 2**30
_WRONG_KEYS = ("InvalidAccessKeyId", "SignatureDoesNotMatch", "ExpiredToken", "InvalidToken", "InvalidClientTokenId")
_UNREACHED = (failures.ConnectionError, failures.HTTPClientError, failures.IncompleteReadError, HTTPError, TimeoutError)
_CHECK_KEYS = "Check AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, AWS_PROFILE, or the machine's role."


class Bucket:
    def __init__(self, address: str) -> None:
        found = re.fullmatch(r"s3://([A-Za-z0-9._-]+)(?:/([^?@#]*))?", address, re.IGNORECASE)
        if not found or {".", ".."} & set((found[2] or "").split("/")):
            raise refusal(
                "bad-store-address",
                "--store: write it as s3://bucket/prefix. Keys and the endpoint go in the AWS variables.",
            )
        self._bucket = found[1]
        self._prefix = "".join(f"{part}/" for part in (found[2] or "").split("/") if part)
        self._versions: dict[str, str] = {}
        self._cache = Cache()
        self._endpoint = "the S3 endpoint"
        self._clients: Clients | None = None
        self._region: str | None = None
        self._renewing = threading.Lock()
        with self._explained("", "list"):
            # Wrong settings must show within seconds. Once they are known to work, it is worth waiting out a failure.
            clients = self._current_clients()
            probe = clients.new_client(attempts=2, connect_seconds=3, read_seconds=4)
            self._endpoint = _without_keys(probe.meta.endpoint_url)
            answer = _in_time(lambda: probe.list_objects_v2(Bucket=self._bucket, Prefix=self._prefix, MaxKeys=1))
            probe.close()
            self._region = answer["ResponseMetadata"]["HTTPHeaders"].get("x-amz-bucket-region") or clients.region
            if self._region != clients.region:
                self._clients = Clients(self._region)

    @property
    def location(self) -> str:
        return self.address("").rstrip("/")

    def address(self, key: str) -> str:
        return f"s3://{self._bucket}/{self._prefix}{key}"

    def keys(self, prefix: str) -> list[str]:
        return list(self.entries(prefix))

    def entries(self, prefix: str) -> dict[str, Entry]:
        with self._explained(prefix, "list"):
            pages = self._client.get_paginator("list_objects_v2")
            found = {
                one["Key"].removeprefix(self._prefix): (
                    one["ETag"],
                    Entry(one["Size"], one["LastModified"].timestamp()),
                )
                for page in pages.paginate(Bucket=self._bucket, Prefix=f"{self._prefix}{prefix}/")
                for one in page.get("Contents", [])
                if not one["Key"].endswith("/")
            }
        if prefix.startswith("batches/"):
            self._versions = {key: version for key, (version, _) in found.items()}
        return {key: entry for key, (_, entry) in sorted(found.items())}

    def read(self, key: str) -> bytes:
        buffer = io.BytesIO()
        self._fetch(key, buffer)
        return buffer.getvalue()

    def local_path(self, key: str, fresh: bool = False) -> Path:
        """Return a copy, which is kept under the object's ETag, so that it never hides a change in the bucket."""
        with self._explained(key, "read"):
            version = self._versions.get(key) or self._client.head_object(**self._named(key))["ETag"]
        return self._cache.path(f"{self.address(key)} {version}", lambda file: self._fetch(key, file), fresh)

    def arrow_path(self, key: str) -> tuple[pyarrow.fs.FileSystem, str]:
        with self._explained(key, "read"):
            return self._current_clients().arrow(), f"{self._bucket}/{self._prefix}{key}"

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

    def copy(self, source: str, key: str) -> None:
        """Have the server copy an object, in parts if it is large."""
        with self._explained(key, "write"):
            parts = TransferConfig(multipart_threshold=_ONE_COPY_BYTES, multipart_chunksize=_ONE_PART_BYTES)
            self._client.copy(self._named(source), **self._named(key), Config=parts)

    def delete(self, key: str) -> None:
        # Amazon reports success for a key that is already gone, and Google Cloud Storage answers 404.
        with suppress(FileNotFoundError), self._explained(key, "delete"):
            self._client.delete_object(**self._named(key))

    def _named(self, key: str) -> dict[str, str]:
        return {"Bucket": self._bucket, "Key": self._prefix + key}

    def _fetch(self, key: str, file: BinaryIO) -> None:
        """Download an object. A body that breaks off is fetched again, since boto3 retries only the request."""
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

    @property
    def _client(self) -> Any:
        return self._current_clients().patient

    def _current_clients(self) -> Clients:
        """Return the clients, made anew if the AWS files have changed or the credentials have been refused."""
        with self._renewing:
            if self._clients is None or self._clients.refused:
                self._clients = Clients(self._region)
            elif self._clients.outdated():
                # The file may be half written, while the old keys still work.
                with suppress(failures.BotoCoreError):
                    self._clients = Clients(self._region)
            return self._clients

    @contextmanager
    def _explained(self, key: str, action: str) -> Iterator[None]:
        """Turn boto3's errors into FileNotFoundError, or into a RunError that quotes no secret."""
        try:
            yield
        except failures.ClientError as error:
            code = re.sub(r"\W", "", str(error.response.get("Error", {}).get("Code")))
            if code in ("NoSuchKey", "404") and key:
                raise FileNotFoundError(self.address(key)) from None
            raise self._refusal(code, key, action) from None
        except (failures.BotoCoreError, HTTPError, TimeoutError, ValueError) as error:
            raise RunError(self._cause(error)) from None
        except RuntimeError as error:
            # This is all that botocore raises for keys whose source offers only expired ones.
            if "expired" not in str(error):
                raise
            self._distrust_keys()
            raise RunError(
                Message("expired-credentials", f"The AWS credentials have expired. Renew them. {_CHECK_KEYS}")
            ) from None
        except OSError as error:
            # A token's file, or a credential_process. Its absence must not pass for that of an object.
            if error.filename is None:
                raise
            self._distrust_keys()
            raise RunError(
                Message(
                    "unusable-aws-file",
                    f"The AWS settings name {error.filename}, which cannot be used: {error.strerror}.",
                    file=error.filename,
                )
            ) from None

    def _distrust_keys(self) -> None:
        if self._clients:
            self._clients.refused = True

    def _refusal(self, code: str, key: str, action: str) -> RunError:
        """Return the error for a request that the server has answered with this code."""
        if code == "NoSuchBucket":
            return RunError(
                Message(
                    "no-such-bucket",
                    f'There is no bucket "{self._bucket}" at {self._endpoint}. Create it, or mend the name.',
                    bucket=self._bucket,
                )
            )
        if code == "407":
            return RunError(self._proxy_cause())
        # The answer to a HEAD request has no body, and so only a number for a code.
        if code in (*_WRONG_KEYS, "AccessDenied", "400", "403"):
            self._distrust_keys()
        if code in _WRONG_KEYS:
            return RunError(
                Message(
                    "wrong-credentials", f"{self._endpoint} refused the credentials ({code}). {_CHECK_KEYS}", cause=code
                )
            )
        if code in ("AccessDenied", "403"):
            return DeniedError(
                Message(
                    "store-denied",
                    f"The credentials may not {action} {self.address(key)}. Check them, and the bucket's policy.",
                    action=action,
                )
            )
        return RunError(
            Message(
                "s3-error", f"{self._endpoint} answered {code} for {self.address(key)}. Check the server.", cause=code
            )
        )

    def _proxy_cause(self) -> Message:
        return Message(
            "unusable-proxy",
            f"The proxy for {self._endpoint} cannot be reached, or refuses. "
            "Check HTTPS_PROXY and HTTP_PROXY with their passwords, and NO_PROXY.",
        )

    def _cause(self, error: Exception) -> Message:
        """Return what to tell of a request that got no answer from the server."""
        kind, endpoint = type(error).__name__, self._endpoint
        if isinstance(error, failures.NoCredentialsError | failures.PartialCredentialsError | failures.ProfileNotFound):
            return Message("no-credentials", f"No whole AWS credentials were found. {_CHECK_KEYS}")
        if isinstance(error, failures.CredentialRetrievalError | failures.TokenRetrievalError | failures.SSOError):
            self._distrust_keys()
            text = f"The source of the AWS credentials gave none ({kind}). Log in again, or mend it."
            return Message("credential-source-failed", text, cause=kind)
        if isinstance(error, failures.ProxyConnectionError):
            return self._proxy_cause()
        if isinstance(error, failures.SSLError):
            text = f"The certificate of {endpoint} is not trusted. Set AWS_CA_BUNDLE, or mend the address."
            return Message("untrusted-certificate", text, server=endpoint)
        if isinstance(error, _UNREACHED):
            text = f"{endpoint} cannot be reached. Check AWS_ENDPOINT_URL, and that the server is up."
            return Message("unreachable", text, server=endpoint)
        text = f"The AWS settings do not work ({kind}). Check the endpoint, region and profile."
        return Message("bad-aws-settings", text, cause=kind)


def _in_time(request: Callable[[], Any]) -> Any:
    """Return a request's answer, or raise TimeoutError after a few seconds.

    boto3's own time limits are for each of a name's addresses, and Amazon's names have many.
    """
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
