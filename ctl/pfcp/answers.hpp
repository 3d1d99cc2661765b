// Our recent responses. They are stored with the changes that they answer, so that a request that is repeated, even
// after a restart, gets the same answer and is not carried out again.
#pragma once

#include <absl/container/btree_set.h>

#include <deque>

#include "ctl/pfcp/link.hpp"

namespace gtpgw::pfcp {

struct Answer {
    std::uint64_t digest = 0;  ///< Of the request and its sender.
    std::uint64_t setup = 0;   ///< The latest Association::setup when it was given.
    std::string message;
    SessionId unsettled = 0;  ///< The session whose final usage reports the message still lacks.
};

/// Identifies a request and its repetitions.
struct RequestId {
    RequestId(const Sender& sender, const Message& request);

    std::uint64_t digest;
    std::uint64_t key;
};

class Answers {
public:
    explicit Answers(Link& link) : link_(link) {}

    /// Gives each stored answer a whole lifetime from now.
    void load();
    [[nodiscard]] std::optional<Answer> find(const RequestId& request) const;
    void add(const RequestId& request, const Answer& answer);
    /// Stores a later form of an answer that was added.
    void replace(const RequestId& request, const Answer& answer);
    /// Erases some of the old ones. Returns whether more are waiting.
    bool expire();

    /// How long a control plane may go on repeating a request.
    [[nodiscard]] std::chrono::milliseconds lifetime() const;

private:
    struct Kept {
        std::uint64_t key;
        Clock::time_point since;
    };
    void erase_oldest();

    Link& link_;
    std::deque<Kept> kept_;
    /// Those in the store. Nearly every request is new, and asking the store would cut its batch of writes short.
    absl::btree_set<std::uint64_t> keys_;
};

}  // namespace gtpgw::pfcp
