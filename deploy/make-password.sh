#!/bin/sh
# Keep the database's password in the folder $1: that of POSTGRES_PASSWORD, or the one from an
# earlier start, or else a new one. PostgreSQL reads `password`. Manyways, whose user is $2, reads
# `pgpass`.
set -eu
umask 077
cd "$1"

if [ -n "${POSTGRES_PASSWORD:-}" ]; then
    printf '%s' "$POSTGRES_PASSWORD" > password.new
elif [ -s password ]; then
    cp password password.new
else
    od -An -N24 -tx1 /dev/urandom | tr -d ' \n' > password.new
fi
printf '*:*:*:*:%s\n' "$(sed 's/[\\:]/\\&/g' password.new)" > pgpass.new
chown "$2" pgpass.new
mv password.new password
mv pgpass.new pgpass
