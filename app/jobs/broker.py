"""The Celery application and the job records, as both the service and the workers set them up."""

import ssl
from urllib.parse import parse_qs, urlsplit

from celery import Celery

from app.cache.remote import connect
from app.jobs.records import Records
from app.settings import Settings

TASK, QUEUE = "jumpmesh.price_share", "jumpmesh"
TIMEOUT_SECONDS = 3.0


def _url(settings: Settings) -> str:
    assert settings.broker_url is not None
    return settings.broker_url.get_secret_value()


def records_for(settings: Settings) -> Records:
    return Records(connect(_url(settings), TIMEOUT_SECONDS), settings.job_retention_seconds)


def celery_for(settings: Settings) -> Celery:
    """A message is acknowledged once its work is stored, and is sent again if that takes long."""
    url, redelivery = _url(settings), settings.job_redelivery_seconds
    celery = Celery("jumpmesh", set_as_current=False)
    celery.conf.update(
        broker_url=url.replace("unix://", "redis+socket://", 1),
        broker_transport_options={
            "visibility_timeout": redelivery,
            # By default Celery looks for lost messages every 100 s, and a worker that dies while
            # it looks keeps the others from doing so for 300 s.
            "unacked_restore_interval": max(redelivery / 9, 1),
            "unacked_restore_throttle": 1,
            "unacked_mutex_expire": 10,
            "socket_timeout": TIMEOUT_SECONDS,
            "socket_connect_timeout": TIMEOUT_SECONDS,
            "health_check_interval": 1,
            "max_retries": 0,
        },
        broker_connection_max_retries=None,
        broker_connection_retry_on_startup=True,
        accept_content=["json"],
        task_serializer="json",
        task_default_queue=QUEUE,
        task_ignore_result=True,
        task_acks_late=True,
        task_publish_retry_policy={"max_retries": 1, "interval_start": 0},
        worker_prefetch_multiplier=2,
        # Its subscription is how a busy worker learns that the broker has restarted. Without it,
        # messages that could not be acknowledged fill the prefetch for good.
        worker_enable_remote_control=True,
        worker_hijack_root_logger=False,
        worker_cancel_long_running_tasks_on_connection_loss=False,
    )
    parts = urlsplit(url)
    if parts.scheme == "rediss":  # Unless it is told to, Celery does not check the certificate.
        query = parse_qs(parts.query)
        tls: dict[str, object] = {k: v[0] for k, v in query.items() if k.startswith("ssl_")}
        levels = {"none": ssl.CERT_NONE, "optional": ssl.CERT_OPTIONAL}
        level = str(tls.get("ssl_cert_reqs")).lower().removeprefix("cert_")
        tls["ssl_cert_reqs"] = levels.get(level, ssl.CERT_REQUIRED)
        celery.conf.update(broker_url=parts._replace(query="").geturl(), broker_use_ssl=tls)
    return celery
