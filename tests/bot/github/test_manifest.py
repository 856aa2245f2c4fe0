import json
from urllib.parse import parse_qs, urlsplit

import pytest
import requests

from bot.github.app import GitHubApp
from bot.github.errors import PermanentError
from bot.github.manifest import convert_manifest, registration_url
from tests.standin import StandIn
from tests.standin.identity import project_manifest


@pytest.mark.parametrize(
    ("api_url", "organization", "expected"),
    [
        ("https://api.github.com", None, "https://github.com/settings/apps/new"),
        ("https://api.acme.ghe.com/", "", "https://acme.ghe.com/settings/apps/new"),
        ("https://api.example:8443/api/v3", "a/b", "https://api.example:8443/organizations/a%2Fb/settings/apps/new"),
    ],
)
def test_the_registration_page_is_on_the_web_host(api_url, organization, expected):
    assert registration_url(api_url, organization, "a&b") == f"{expected}?state=a%26b"


@pytest.mark.parametrize("prefix", ["", "/api/v3"])
def test_a_code_gives_working_credentials_once(prefix):
    with StandIn(prefix) as github:
        urls = {"url": github.web_url, "redirect_url": github.web_url, "hook_attributes": {"url": github.web_url}}
        form = {"manifest": json.dumps(project_manifest() | urls), "state": "s"}
        assert "Create GitHub App" in requests.post(registration_url(github.api_url, "acme", "s"), form).text
        redirect = requests.post(f"{github.web_url}/settings/apps", form, allow_redirects=False).headers["Location"]
        [code] = parse_qs(urlsplit(redirect).query)["code"]

        registration = convert_manifest(github.api_url, code)
        assert GitHubApp(registration.id, registration.pem, github.api_url).login == "migration-review[bot]"
        assert registration.webhook_secret == github.app.webhook_secret
        assert "PRIVATE" not in repr(registration)
        with pytest.raises(PermanentError, match="used") as raised:
            convert_manifest(github.api_url, code)
        assert code not in repr(raised.value)
