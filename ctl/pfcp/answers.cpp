#include "ctl/pfcp/answers.hpp"

#include "ctl/store/record_fields.hpp"
#include "ctl/wire/digest.hpp"

namespace gtpgw::pfcp {
namespace {

constexpr std::size_t kMaxAnswers = 262'144;
constexpr int kExpiriesPerSlice = 1024;
constexpr std::chrono::milliseconds kLeastLifetime{30'000};

}  // namespace

void fields(Is<Answer> auto& answer, auto&& field) {
    field(1, answer.digest);
    field(2, answer.setup);
    field(3, answer.message);
    field(4, answer.unsettled);
}

RequestId::RequestId(const Sender& sender, const Message& request) {
    const std::uint64_t source = wire::digest_of(sender.address.mapped()) + sender.port;
    // The first octet's flags depend on how the request was bundled.
    digest = wire::digest_of(request.bytes.subspan(1), source);
    // One sender's keys rise with its sequence numbers, which keeps a commit to few pages of the store.
    key = (source & 0x3fffU) << 40U | std::uint64_t{request.header.sequence} << 16U | digest >> 48U;
}

void Answers::load() {
    kept_.clear();
    keys_.clear();
    const Clock::time_point now = Clock::now();
    link_.scan(RecordType::answers, [&](std::uint64_t key, std::string_view /*body*/) {
        kept_.push_back({key, now});
        keys_.insert(key);
    });
}

std::optional<Answer> Answers::find(const RequestId& request) const {
    const auto body = keys_.contains(request.key) ? link_.get(RecordType::answers, request.key) : std::nullopt;
    if (!body) return std::nullopt;
    auto answer = store::read_fields<Answer>(*body);
    if (answer.digest != request.digest) return std::nullopt;
    return answer;
}

void Answers::add(const RequestId& request, const Answer& answer) {
    if (kept_.size() >= kMaxAnswers) erase_oldest();
    replace(request, answer);
    kept_.push_back({request.key, Clock::now()});
}

void Answers::replace(const RequestId& request, const Answer& answer) {
    link_.put(RecordType::answers, request.key, store::body_of(answer));
    keys_.insert(request.key);
}

bool Answers::expire() {
    const Clock::time_point horizon = Clock::now() - lifetime();
    for (int count = 0; count < kExpiriesPerSlice; ++count) {
        if (kept_.empty() || kept_.front().since > horizon) return false;
        erase_oldest();
    }
    return true;
}

std::chrono::milliseconds Answers::lifetime() const {
    return std::max(kLeastLifetime, link_.settings().pfcp_timeout * link_.settings().pfcp_retries * 2);
}

void Answers::erase_oldest() {
    link_.erase(RecordType::answers, kept_.front().key);
    keys_.erase(kept_.front().key);
    kept_.pop_front();
}

}  // namespace gtpgw::pfcp
