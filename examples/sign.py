import hashlib, hmac
from urllib.parse import quote


def sign_link(public_url, secret, bucket, key, params):
    query = "&".join(f"{name}={quote(str(params[name]), safe='')}" for name in sorted(params))
    target = f"/{bucket}/{quote(key, safe='/')}?{query}"
    sig = hmac.new(secret.encode(), f"legate-v1\n{target}".encode(), hashlib.sha256).hexdigest()[:32]
    return f"{public_url}{target}&sig={sig}"
