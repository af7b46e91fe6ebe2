import json
import os
import urllib.error
import urllib.request

URL = os.environ.get("VETO_URL", "http://127.0.0.1:8650")
KEY = os.environ.get("VETO_KEY")


class VetoError(Exception):
    def __init__(self, body):
        super().__init__(body.get("message"))
        self.code = body["code"]
        self.reason = body["details"][0]["debug"]["reason"] if body.get("details") else None


def call(method, **fields):
    request = urllib.request.Request(f"{URL}/veto.v1.{method}", data=json.dumps(fields).encode())
    request.add_header("Content-Type", "application/json")
    if KEY:
        request.add_header("Authorization", f"Bearer {KEY}")
    try:
        with urllib.request.urlopen(request, timeout=10) as reply:
            return json.load(reply)
    except urllib.error.HTTPError as failure:
        if failure.headers.get_content_type() != "application/json":
            raise  # It is not from Veto, but from a proxy.
        raise VetoError(json.load(failure)) from None


nora_joins = {"resource": "team:ml", "relation": "member", "subject": "user:nora"}
zookie = call("TupleService/WriteTuples", writes=[nora_joins])["zookie"]

# With the zookie, any server answers from a state that has the write.
question = {"permission": "task_data.read", "subject": "user:nora", "consistency": {"atLeastAsFresh": zookie}}
answer = call("PermissionService/Check", **question, resource="workspace:prod")
print(f"allowed at level {answer['level']}" if answer["allowed"] else "not allowed")

cursor = ""
while True:
    page = call("PermissionService/LookupResources", **question, resourceType="workspace", pageSize=1, cursor=cursor)
    for workspace in page.get("resourceIds", []):  # A reply leaves out an empty list.
        print(f"may read {workspace}")
    cursor = page.get("nextCursor")
    if not cursor:
        break

try:
    call("PermissionService/Check", resource="workspace:prod", permission="fly", subject="user:nora")
except VetoError as error:
    print(f"refused: {error.reason}")
