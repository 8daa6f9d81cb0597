"""Signs in with Authlib, which checks the metadata and the ID token, and prints two access tokens.

Usage: sign_in.py ISSUER CA_FILE USER PASSWORD
"""

import re
import sys
from urllib.parse import urljoin

import requests
from authlib.common.security import generate_token
from authlib.integrations.requests_client import OAuth2Session
from authlib.jose import JsonWebKey, jwt
from authlib.oidc.core import CodeIDToken
from authlib.oidc.discovery import OpenIDProviderMetadata, get_well_known_url

issuer, ca, user, password = sys.argv[1:]
browser = requests.Session()
client = OAuth2Session(
    "authlib",
    redirect_uri="http://127.0.0.1:4711/back",
    scope="openid 3gpp:mc:ptt_service 3gpp:mc:ptt_group_management_service",
    code_challenge_method="S256",
)
for session in (browser, client):
    session.verify, session.trust_env = ca, False

metadata = OpenIDProviderMetadata(browser.get(get_well_known_url(issuer, external=True)).json())
metadata.validate()

verifier, nonce = generate_token(64), generate_token()
url, state = client.create_authorization_url(
    metadata["authorization_endpoint"], code_verifier=verifier, nonce=nonce
)
action = re.search(r'<form action="([^"]+)"', browser.get(url).text)[1]
answer = browser.post(
    urljoin(url, action), data={"user": user, "password": password}, allow_redirects=False
)
tokens = client.fetch_token(
    metadata["token_endpoint"],
    authorization_response=answer.headers["Location"],
    state=state,
    code_verifier=verifier,
)

claims = jwt.decode(
    tokens["id_token"],
    JsonWebKey.import_key_set(browser.get(metadata["jwks_uri"]).json()),
    claims_cls=CodeIDToken,
    claims_options={"iss": {"value": issuer}, "aud": {"value": "authlib"}},
    claims_params={"nonce": nonce, "client_id": "authlib"},
)
claims.validate()

print(claims["mcptt_id"])
print(tokens["access_token"])
print(client.refresh_token(metadata["token_endpoint"])["access_token"])
