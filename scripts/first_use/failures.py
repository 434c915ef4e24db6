"""Why an installation failed, from what pip or venv wrote."""

import re

# The first that matches counts: with no network, pip also ends by finding no distribution.
_CAUSES = (
    (
        r"No space left|Errno 28|WinError 112|quota exceeded",
        "The disk is full. Free some space, also in the temporary folder, and run this again.",
    ),
    (
        r"ensurepip is not|No module named (ensurepip|venv)",
        "This Python lacks its venv module. On Debian or Ubuntu, install python3-venv.",
    ),
    (
        r"Long Path|WinError 206",
        "A path is too long for Windows. Move Detangle to a folder with a shorter path.",
    ),
    (
        r"WinError 32\b",
        "Another program is using its files. Close any other Detangle, and run this again.",
    ),
    (
        r"Permission denied|Access is denied|Read-only file system",
        "This account may not write there. Move Detangle to a folder of your own.",
    ),
    (
        r"CERTIFICATE_VERIFY_FAILED",
        "The package index's certificate is not trusted. Behind a proxy, set PIP_CERT to the "
        "file that holds the proxy's certificate.",
    ),
    (
        r"Retry\(total=0|Max retries exceeded|ReadTimeoutError:|IncompleteRead|incomplete-download"
        r"|ERROR:.*(Connection|Proxy|[Tt]imed out)|error: (connection|proxy)-",
        "The package index cannot be reached. Check the network connection and run this again.",
    ),
)


def cause(output: str) -> str:
    for pattern, advice in _CAUSES:
        if re.search(pattern, output):
            return advice
    if missing := re.search(r"No matching distribution found for (\S+)", output):
        return f"The package index has no wheel of {missing[1]} for this Python and system."
    if re.search(r"ResolutionImpossible|conflicting dependencies", output):
        return (
            "A tested version is missing from the package index, or a constraint in pip's "
            "settings forbids it. The lines above name it."
        )
    lines = output.strip().splitlines()
    errors = [line for line in lines if line.lower().startswith("error")] or lines
    return f"It said: {errors[-1]}" if errors else "It stopped without a message."
