// JSON-RPC 2.0 with one client: lines in, and answers out in the order of their requests. No I/O.
#pragma once

#include <deque>
#include <memory>

#include "ctl/api/limits.hpp"
#include "ctl/api/method.hpp"

namespace gtpgw::api {

/// What all clients share.
struct Service {
    state::Instance& instance;
    Limits limits;
    std::size_t uploaded_bytes = 0;
    std::size_t uncommitted_changes = 0;
    /// In the order in which they run. Each does a slice, and returns whether that was its last.
    std::deque<std::function<bool()>> jobs;
    /// Called when a job is left for later turns of the loop.
    std::function<void()> on_job = [] {};

    void run_slice() {
        if (!jobs.empty() && jobs.front()()) jobs.pop_front();
    }
};

class Conversation {
public:
    /// `on_ready` is called when a commit or a job has released answers, which may be during handle().
    Conversation(std::shared_ptr<Service> service, std::function<void()> on_ready);

    Caller& caller() { return caller_; }

    /// While a job is running for this client, a further request has to run all of that first.
    void handle(std::string_view line);
    [[nodiscard]] bool has_job() const { return has_job_; }
    /// Answers a message that could not be read.
    void refuse(int code, std::string_view message);

    /// Appends the answers that are ready, a line for each message.
    void take_answers(std::string& output);
    [[nodiscard]] bool has_held_answers() const { return !replies_.empty(); }
    [[nodiscard]] std::size_t held_bytes() const { return held_bytes_; }

private:
    struct Reply;

    Reply& open_reply();
    void handle_request(client::Json& request, Reply& reply);
    /// Returns the member "result" or "error", and gives the job if the method has left one.
    std::string invoke(const Method& method, client::Json& params, Job& job);
    void start_job(Job job, std::optional<std::size_t> answer, Effect effect);
    /// Without an id nothing is sent, but the outcome still counts towards the limits.
    void add_answer(Reply& reply, std::optional<std::string> id, std::string outcome);
    void hold_until_commit(const std::shared_ptr<Reply>& reply, std::optional<std::size_t> answer, Effect effect);

    std::shared_ptr<Service> service_;
    std::function<void()> on_ready_;
    Caller caller_;
    std::deque<std::shared_ptr<Reply>> replies_;
    std::size_t held_bytes_ = 0;
    bool has_job_ = false;
};

/// These two return a whole message, with its newline.
std::string notification_line(std::string_view method, std::string_view params);
std::string closing_error_line(ErrorCode code, std::string_view message);

}  // namespace gtpgw::api
