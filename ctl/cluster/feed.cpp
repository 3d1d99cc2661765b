#include "ctl/cluster/feed.hpp"

#include <spdlog/spdlog.h>
#include <sys/socket.h>

#include "ctl/net/stream.hpp"
#include "ctl/settings/cluster_settings.hpp"
#include "ctl/wire/fail.hpp"

namespace gtpgw::cluster {
namespace {

/// The oldest makes way, so callers who say nothing can neither pile up nor keep the standby out.
constexpr std::size_t kMostCallers = 8;
constexpr std::size_t kSliceBytes = 1 << 20;
constexpr std::chrono::milliseconds kPauseForSocket{2};

}  // namespace

Feed::Feed(const Context& context, std::string secret, std::uint64_t epoch, Listener listener)
    : context_(context), secret_(std::move(secret)), epoch_(epoch), listener_(std::move(listener)) {
    context.transaction.commit_pending();  // The replication has not seen the start of the open transaction.
    context.transaction.replication.on_commit = [this](std::vector<store::Change>&& changes) {
        ship(std::move(changes));
    };
    step();
}

Feed::~Feed() {
    context_.transaction.replication.on_commit = nullptr;
}

void Feed::step() {
    std::erase_if(callers_, [](const auto& caller) { return !caller || !caller->failure().empty(); });
    if (standby_ && !standby_->failure().empty()) {
        spdlog::warn("the connection to the standby has ended: {}", standby_->failure());
        disconnect();
    }
    if (accepting_) return;
    try {
        const auto local = settings::parse_listen_address(context_.gateway.settings().cluster_listen);
        socket_ = net::listen_on(local.address, local.port, "cluster.listen");
        accepting_ = net::accept_callers(context_.loop, socket_.get(), std::bind_front(&Feed::take_caller, this));
        trouble_.clear();
    } catch (const Error& error) {
        trouble_ = error.what();
    }
}

void Feed::disconnect() {
    standby_.reset();
    next_slice_.reset();
    confirmed_.reset();
    backlog_ = 0;
}

void Feed::take_caller(Descriptor accepted) {
    if (callers_.size() == kMostCallers) callers_.pop_front();
    callers_.push_back(
        std::make_shared<Channel>(context_.loop, std::move(accepted), Channel::Side::server, secret_,
                                  [this](Channel& channel, Message&& message) { receive(channel, message); }));
}

void Feed::receive(Channel& channel, const Message& message) {
    if (&channel != standby_.get()) return welcome(channel, message);
    if (message.type == Message::Type::switchover) return listener_.on_switchover_request();
    if (message.type != Message::Type::confirm) return;
    confirmed_ = message.sequence;
    if (confirmed_ == sequence_) backlog_ = 0;
    listener_.on_progress();
}

void Feed::welcome(Channel& channel, const Message& hello) {
    if (hello.type != Message::Type::hello || hello.epoch != epoch_ || hello.member.empty() ||
        (!peer().empty() && peer() != hello.member)) {
        fail(ErrorCode::conflict, "the caller is of another epoch, or a second standby");
    }
    if (!hello.takes_slices) {
        trouble_ = "the standby runs an older release, and cannot copy this one; run 'gtpctl upgrade' on it";
        throw Error(ErrorCode::conflict, trouble_);
    }
    trouble_.clear();
    disconnect();
    listener_.on_hello(hello);
    standby_ = channel.shared_from_this();
    std::erase(callers_, standby_);
    peer_ = hello.member;
    spdlog::info("a standby has connected");
    send_slice({store::Kind::meta, 0});
}

void Feed::send_slice(store::RecordId first) {
    if (standby_->unsent_bytes() > kSliceBytes) {
        next_slice_ = context_.loop.after(kPauseForSocket, [this, first] { send_slice(first); });
        return;
    }
    context_.transaction.commit_pending();  // A slice must hold only what is committed.
    Message slice{.type = Message::Type::snapshot, .sequence = sequence_};
    std::size_t bytes = 0;
    store::scan_replicated(context_.transaction, first, [&](store::RecordId id, std::string_view body) {
        if (bytes >= kSliceBytes) {
            slice.type = Message::Type::slice;
            const store::RecordId next = slice.changes.back().next_id();
            next_slice_ = context_.loop.after({}, [this, next] { send_slice(next); });
            return false;
        }
        slice.changes.push_back({id.first, id.second, std::string(body)});
        bytes += sizeof(store::Change) + body.size();
        return true;
    });
    backlog_ += slice.changes.size();
    standby_->send(slice);
}

void Feed::ship(std::vector<store::Change>&& changes) {
    ++sequence_;
    if (standby_) {
        backlog_ += changes.size();
        standby_->send({.type = Message::Type::commit, .sequence = sequence_, .changes = std::move(changes)});
    }
    listener_.on_progress();
}

}  // namespace gtpgw::cluster
