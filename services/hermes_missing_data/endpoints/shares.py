"""Routes that share a dataset with other users."""

from typing import Annotated

from fastapi import APIRouter, Body

from hermes_missing_data.data.ownership import set_share, shares_of
from hermes_missing_data.routing import Paging, UserCall
from hermes_protocol.resources import Grant, Page, Share

router = APIRouter(prefix="/v1/datasets/{dataset_id}/shares", tags=["Sharing"])


class SharePage(Page):
    shares: list[Share]


@router.get("")
def list_shares(call: UserCall, dataset_id: str, paging: Paging) -> SharePage:
    """Whom you have shared this dataset with, or the one that it is a copy of."""
    with call.server.database.reading() as session:
        return SharePage(**paging.page("shares", paging.among(shares_of(session, call.caller, dataset_id))))


@router.put("/{name}")
def share(
    call: UserCall, dataset_id: str, name: str, grant: Annotated[Grant, Body(examples=[{"access": "read"}])]
) -> Share:
    """`analyse` gives results and no rows. `read` also shows and exports rows. `write` also imputes and corrects."""
    with call.server.changing_jobs() as session:
        return Share(user=set_share(session, call.caller, dataset_id, name, grant.access).name, access=grant.access)


@router.delete("/{name}", status_code=204)
def unshare(call: UserCall, dataset_id: str, name: str) -> None:
    """The user at once loses the dataset and all that came from it. Their jobs on it are cancelled."""
    with call.server.changing_jobs() as session:
        set_share(session, call.caller, dataset_id, name, None)
