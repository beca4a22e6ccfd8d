"""Settings, from the environment. With none set Sleepsite runs embedded: SQLite, and work done in threads."""

from datetime import timedelta
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import environ
import platformdirs
from csp.constants import NONE, SELF, UNSAFE_INLINE

from sleepsite.database_file import make_private
from sleepsite.operations.safety import refuse_unsafe
from sleepsite.secret_key import old_secret_keys, stored_secret_key

env = environ.Env()
PACKAGE_DIR = Path(__file__).resolve().parent

# Services

DATA_DIR = Path(env.str("SLEEPSITE_DATA_DIR", "") or platformdirs.user_data_dir("sleepsite")).resolve()
DATA_DIR.mkdir(mode=0o700, parents=True, exist_ok=True)
REDIS_URL: str = env.str("REDIS_URL", "")
MQTT_URL: str = env.str("MQTT_URL", "")

_database: dict[str, Any] = env.db_url_config(env.str("DATABASE_URL", "") or "sqlite://")
if not env.str("DATABASE_URL", ""):
    _database["NAME"] = DATA_DIR / "sleepsite.sqlite3"
if "sqlite" in _database["ENGINE"]:
    if _database["NAME"] != ":memory:":
        make_private(Path(_database["NAME"]))
    # FULL: a receipt promises that the commit is on disk. IMMEDIATE: writers queue instead of failing midway.
    _database["OPTIONS"] = {
        "init_command": "PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL; PRAGMA secure_delete=ON",
        "transaction_mode": "IMMEDIATE",
        "timeout": 60,
    }
DATABASES = {"default": _database | {"CONN_MAX_AGE": 600, "CONN_HEALTH_CHECKS": True}}
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"

CELERY_BROKER_URL = REDIS_URL or "memory://"
CELERY_BROKER_CONNECTION_MAX_RETRIES = None
CELERY_DB_REUSE_MAX = 1000  # tasks on one database connection; by default each opens its own
CELERY_TASK_IGNORE_RESULT = True
CELERY_WORKER_PREFETCH_MULTIPLIER = 1
CELERY_WORKER_HIJACK_ROOT_LOGGER = False
CELERY_BEAT_SCHEDULER = "celery.beat:Scheduler"  # in memory: a schedule file could be left corrupt by a kill
CELERY_BEAT_SCHEDULE = {
    "sweep": {"task": "nights.sweep", "schedule": 1.0, "options": {"expires": 30}},
    "chores": {"task": "nights.chores", "schedule": 60.0, "options": {"expires": 60}},
}

# Functions to call once an hour, by `nights.work.chores`.
HOURLY_CHORES = [
    "devices.sensors.forget_nearby",
    "nights.retention.expiry.apply_retention",
    "nights.work.chores.clear_sessions",
    "nights.scoring.uploads.discard_old_uploads",
    "nights.recordings.uploads.discard_unconfirmed",
    "portal.worklist.digest.send_digests",
]

WORK_LEASE_S: float = env.float("SLEEPSITE_WORK_LEASE_S", 60)
WORKER_MACHINES: int = env.int("SLEEPSITE_WORKER_MACHINES", 1)
NIGHT_REFRESH_S: float = env.float("SLEEPSITE_NIGHT_REFRESH_S", 1800)

INGEST_RATE_PER_S: float = env.float("SLEEPSITE_INGEST_RATE_PER_S", 20)
INGEST_BURST: float = env.float("SLEEPSITE_INGEST_BURST", 6000)
INGEST_RATE_MESSAGE_BYTES = 32 * 1024
INGEST_FUTURE_S = 3600
INGEST_KEPT_MESSAGES = 1000
INGEST_KEPT_BYTES = 64 * 1024 * 1024

# The LoRaWAN network servers that a clinic's admin may have us connect to.
NETWORK_SERVERS: list[str] = env.list(
    "SLEEPSITE_NETWORK_SERVERS",
    default=[
        f"{scheme}://*.cloud.thethings.{end}" for scheme in ("https", "mqtts") for end in ("network", "industries")
    ],
)

EMAIL_BACKEND = "django.core.mail.backends.dummy.EmailBackend"
if EMAIL_ENABLED := bool(env.str("EMAIL_URL", "")):
    vars().update(env.email_url("EMAIL_URL"))
DEFAULT_FROM_EMAIL: str = env.str("SLEEPSITE_EMAIL_FROM", "sleepsite@localhost")
EMAIL_TIMEOUT = 20

# The site

SITE_URL: str = env.str("SLEEPSITE_URL", "").rstrip("/")  # the public address: setting it means production
_site = urlsplit(SITE_URL)
DEBUG = False
METRICS_TOKEN: str = env.str("SLEEPSITE_METRICS_TOKEN", "")
SECRET_KEY: str = env.str("SECRET_KEY", "") or stored_secret_key(DATA_DIR)
# These only decrypt. Unlike Django's fallbacks they sign nothing in, so a key that has leaked can be retired.
OLD_SECRET_KEYS: list[str] = old_secret_keys(DATA_DIR, SECRET_KEY, env.str("SLEEPSITE_OLD_SECRET_KEY", ""))
if SITE_URL:
    refuse_unsafe(SITE_URL, SECRET_KEY, _database, REDIS_URL, MQTT_URL, METRICS_TOKEN)
ALLOWED_HOSTS = ["localhost", "127.0.0.1", "[::1]", *([_site.hostname] if _site.hostname else [])]
CSRF_TRUSTED_ORIGINS = [SITE_URL] if SITE_URL else []
ROOT_URLCONF = "sleepsite.urls"
WSGI_APPLICATION = "sleepsite.wsgi.application"
TIME_ZONE = "UTC"
LANGUAGE_CODE = "en-gb"
# Only the patient's pages are translated, by `portal.phone.middleware`.
LANGUAGES = [("en", "English"), ("fr", "Français"), ("de", "Deutsch"), ("es", "Español")]
LOCALE_PATHS = [PACKAGE_DIR.parent / "portal" / "phone" / "locale"]

INSTALLED_APPS = [
    "sleepsite",
    "portal",
    "nights",
    "ingest",
    "devices",
    "clinic",
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.messages",
    "django.contrib.sessions",
    "django.contrib.staticfiles",
    "django.forms",
    "axes",
    "django_htmx",
    "django_otp",
    "django_otp.plugins.otp_static",
    "django_otp.plugins.otp_totp",
    "drf_spectacular",
    "drf_spectacular_sidecar",
    "rest_framework",
]

MIDDLEWARE = [
    "django.middleware.security.SecurityMiddleware",
    "portal.charset.utf8_only",
    "django.middleware.gzip.GZipMiddleware",  # first, so that it packs scripts too
    "whitenoise.middleware.WhiteNoiseMiddleware",
    "csp.middleware.CSPMiddleware",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.common.CommonMiddleware",
    "portal.phone.middleware.patients_language",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django_otp.middleware.OTPMiddleware",
    "django.contrib.auth.middleware.LoginRequiredMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
    "django_htmx.middleware.HtmxMiddleware",
    "portal.accounts.middleware.StaffMiddleware",
    "axes.middleware.AxesMiddleware",
]

FORM_RENDERER = "django.forms.renderers.TemplatesSetting"
TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        # Inside the package in a wheel, beside it in a checkout.
        "DIRS": [next(d for d in (PACKAGE_DIR / "templates", PACKAGE_DIR.parent / "templates") if d.is_dir())],
        "APP_DIRS": True,
        "OPTIONS": {
            "builtins": ["django.templatetags.static", "portal.templatetags.wording"],
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
                "portal.context.staff_context",
            ],
        },
    }
]

# Browser code is served straight from the installed packages, so there is nothing to collect.
_plotly = find_spec("plotly")
assert _plotly is not None
STATIC_URL = "/static/"
STATICFILES_DIRS = [("plotly", Path(str(_plotly.origin)).parent / "package_data")]
WHITENOISE_USE_FINDERS = True
WHITENOISE_MAX_AGE = 3600
DATA_UPLOAD_MAX_NUMBER_FILES = 600  # a study takes a folder of exports

# Accounts and security

AUTH_USER_MODEL = "clinic.User"
AUTHENTICATION_BACKENDS = ["axes.backends.AxesStandaloneBackend", "django.contrib.auth.backends.ModelBackend"]
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": "django.contrib.auth.password_validation.MinimumLengthValidator", "OPTIONS": {"min_length": 12}},
    {"NAME": "django.contrib.auth.password_validation.UserAttributeSimilarityValidator"},
    {"NAME": "django.contrib.auth.password_validation.CommonPasswordValidator"},
    {"NAME": "django.contrib.auth.password_validation.NumericPasswordValidator"},
]
LOGIN_URL = "login"
LOGIN_REDIRECT_URL = "home"
LOGOUT_REDIRECT_URL = "login"
MESSAGE_STORAGE = "django.contrib.messages.storage.session.SessionStorage"  # messages name patients: not in cookies
IDLE_TIMEOUT_S: float = 60 * env.float("SLEEPSITE_IDLE_MINUTES", 30)
SESSION_EXPIRE_AT_BROWSER_CLOSE = True
SESSION_COOKIE_AGE = int(IDLE_TIMEOUT_S) + 24 * 3600  # only clears old rows: the idle timeout ends a session
PASSWORD_RESET_TIMEOUT = 3600
AXES_FAILURE_LIMIT = 5
AXES_COOLOFF_TIME = timedelta(minutes=15)
AXES_LOCKOUT_PARAMETERS = [["username", "ip_address"]]
AXES_RESET_ON_SUCCESS = True
AXES_RESET_COOL_OFF_ON_FAILURE_DURING_LOCKOUT = False  # or a stranger could keep a lockout going
AXES_LOCKOUT_TEMPLATE = "accounts/locked_out.html"
AXES_DISABLE_ACCESS_LOG = True  # the audit log has the logins
AXES_SENSITIVE_PARAMETERS = ["username", "ip_address", "new_password1", "new_password2", "code", "csrfmiddlewaretoken"]
AXES_VERBOSE = False
OTP_TOTP_ISSUER = "Sleepsite"

if _site.scheme == "https":
    SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = SECURE_SSL_REDIRECT = True
    SECURE_REDIRECT_EXEMPT = [r"^(healthz|readyz|metrics)$"]  # asked for from behind the proxy
    SECURE_HSTS_SECONDS = 365 * 24 * 3600
    SECURE_HSTS_INCLUDE_SUBDOMAINS = SECURE_HSTS_PRELOAD = True

CONTENT_SECURITY_POLICY = {
    "DIRECTIVES": {
        "default-src": [SELF],
        "img-src": [SELF, "data:", "blob:"],
        "style-src": [SELF, UNSAFE_INLINE],  # Plotly styles its figures inline
        "object-src": [NONE],
        "base-uri": [NONE],
        "form-action": [SELF],
        "frame-ancestors": [NONE],
    }
}

REST_FRAMEWORK = {
    "DEFAULT_AUTHENTICATION_CLASSES": ["portal.api.authentication.TokenAuthentication"],
    "DEFAULT_PERMISSION_CLASSES": ["rest_framework.permissions.IsAuthenticated"],
    "DEFAULT_RENDERER_CLASSES": ["rest_framework.renderers.JSONRenderer"],
    "DEFAULT_PARSER_CLASSES": ["portal.api.parsing.BoundedJsonParser"],
    "DEFAULT_SCHEMA_CLASS": "drf_spectacular.openapi.AutoSchema",
}
SPECTACULAR_SETTINGS = {
    "TITLE": "Sleepsite",
    "VERSION": "1",
    "SERVE_INCLUDE_SCHEMA": False,
    "DESCRIPTION": "Send `Authorization: Bearer <token>`. Make a token under your name in the portal, at API tokens.",
    "SCHEMA_PATH_PREFIX": "/api/v1",
    "POSTPROCESSING_HOOKS": ["portal.api.refusals.add_refusals"],
}

LOGGING: dict[str, Any] = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {"ours": {"()": f"sleepsite.operations.logs.{'Json' if SITE_URL else 'Plain'}Formatter"}},
    "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "ours"}},
    "root": {"handlers": ["stderr"], "level": "WARNING"},
    "loggers": {
        "axes": {"level": "ERROR"},
        "django": {"handlers": [], "level": "WARNING"},
        "ingest": {"level": "INFO"},
        "django.request": {"level": "ERROR"},
        "waitress.queue": {"level": "ERROR"},
    },
}
