#!/bin/sh
# Make whichever secrets are missing. The self-signed certificate stands in until you install your own.
. deploy/places.sh

mkdir -p "$SECRETS"
cd "$SECRETS"
for name in secret_key postgres_password redis_password mqtt_password metrics_token; do
    if [ ! -s $name ]; then
        openssl rand -hex 32 >$name.new
        mv $name.new $name
    fi
done

if [ ! -s tls.crt ]; then
    name=${SLEEPSITE_URL#https://}
    # A client that connects to an IP address ignores a certificate's DNS names.
    case $name in
    \[*) name=${name#?} && name=IP:${name%%]*} ;;
    *)
        name=${name%%[:/]*}
        case $name in *[!0-9.]*) name=DNS:$name ;; *) name=IP:$name ;; esac
        ;;
    esac
    openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 825 -subj /CN=Sleepsite \
        -addext "subjectAltName=$name,IP:127.0.0.1" -keyout tls.key -out tls.crt 2>/dev/null
fi
