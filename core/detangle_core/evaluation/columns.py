"""What the scores and the columns of the reports mean."""

from detangle_core.evaluation.causes import MEANINGS, POOR_IOU, Cause

SCORES = {
    "photos": "The photos that were scored.",
    "true_people": "The people in the ground truth.",
    "predicted_people": "The people in the predictions.",
    "forward": "The mean over true people of the best IoU with a predicted one.",
    "backward": "The mean over predicted people of the best IoU with a true one.",
    "reach": "Of a person's pixels that lie nearer to someone else's trunk than to their own, "
    "such as an arm around a neighbour, the share that they are given.",
    "part_forward": "The mean IoU of the parts within each true person.",
    "part_backward": "The mean IoU of the parts within each predicted person.",
    "part_miou": "The mean IoU of head, torso, arm and leg, whoever owns them.",
    **{
        part: f"The IoU of all {part} pixels, whoever owns them."
        for part in ("head", "torso", "arm", "leg")
    },
    "class_miou": "The mean IoU of your own classes, leaving out people's pixels that have none.",
    "mask_ap": "COCO's average precision, with larger people ranked first.",
    "mask_ap50": "The same, counting a match at 50% IoU.",
    "mask_ap75": "The same, counting a match at 75% IoU.",
    "joints": "The share of visible joints that went to their own person.",
}
IOU = (
    "Intersection over union: the pixels in both of two masks, as a percentage of those in either."
)
CSV_COLUMNS = {
    "photo": "The photo's name. The worst photo comes first.",
    "photo_score": "The mean of the photo's forward and backward IoU, or its part mIoU if the "
    "truth does not tell people apart.",
    "side": "Whether this row is a true or a predicted person.",
    "person": "The person's number on that side.",
    "best_match": "The person on the other side with the highest IoU, if there is one.",
    "iou": f"The IoU with their best match. {IOU}",
    "part_iou": "The mean IoU of the two people's parts.",
    "cause": f"For a person under {POOR_IOU:.0%} IoU, the stage that cost them most.",
    **{
        f"lost_to_{cause.name.lower()}": f"The IoU points lost to this cause. {MEANINGS[cause]}"
        for cause in Cause
    },
    "explanation": "The person's mistakes in words, and the cause of the largest.",
    "terms": "By term, the energy of the best assembly without the largest mistake, less that of "
    "the chosen one. A positive term speaks against the truth.",
}
MISTAKE_COLUMNS = {
    "photo": "The photo's name. The largest mistake comes first.",
    "person": "The true person's number, if the area is someone's.",
    "part": "The true part, or the predicted one where the truth has none.",
    "kind": "wrong-owner, missed, wrong-part or false.",
    "pixels": "The size of the area.",
    "stage": "The first stage that went wrong, if the photo was predicted for this report.",
    "finding": "The mistake in words.",
    "cause": "What that stage said, and how large a change would flip the answer.",
}
