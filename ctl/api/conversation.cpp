#include "ctl/api/conversation.hpp"

#include <nlohmann/json.hpp>

#include "ctl/wire/text.hpp"

namespace gtpgw::api {
namespace {

using client::Json;

constexpr const char* kResultMember = R"("result":)";

std::string error_outcome(int code, std::string_view message) {
    return R"("error":)" + client::json_text({{"code", code}, {"message", message}});
}

std::string error_outcome(ErrorCode code, std::string_view message) {
    return error_outcome(static_cast<int>(code), message);
}

/// The "error" member for the exception that is being handled.
std::string failure_outcome() {
    try {
        throw;
    } catch (const BadParams& error) {
        return error_outcome(client::kInvalidParams, error.what());
    } catch (const Error& error) {
        return error_outcome(error.code(), error.what());
    } catch (const std::exception& error) {
        return error_outcome(ErrorCode::system, error.what());
    }
}

void append_answer(std::string& output, std::string_view id, std::string_view outcome) {
    output.append(R"({"jsonrpc":"2.0","id":)").append(id).append(1, ',').append(outcome).append(1, '}');
}

bool is_request_id(const Json& id) {
    return id.is_string() || id.is_number() || id.is_null();
}

/// Why this is not a request (JSON-RPC 2.0 section 4), or an empty text if it is one.
std::string_view request_fault(const Json& request) {
    if (!request.is_object()) return "a request is a JSON object";
    const Json* const version = client::find_member(request, "jsonrpc");
    const Json* const method = client::find_member(request, "method");
    const Json* const params = client::find_member(request, "params");
    const Json* const id = client::find_member(request, "id");
    if (version == nullptr || *version != "2.0") return R"(a request needs "jsonrpc":"2.0")";
    if (method == nullptr || !method->is_string()) return R"(a request needs a "method" that is a string)";
    if (params != nullptr && !params->is_structured() && !params->is_null()) return R"("params" must be an object)";
    if (id != nullptr && !is_request_id(*id)) return R"("id" must be a string or a number)";
    return {};
}

/// Moves the parameters that the method lists out of `params`. Null stands for one that is left out.
Json take_named_parameters(const Method& method, Json& params) {
    if (params.empty()) params = Json::object();
    if (!params.is_object()) throw BadParams("parameters go by name, in an object");
    Json named = Json::object();
    for (const std::string_view name : method.parameters) {
        const auto found = params.find(name);
        if (found == params.end()) continue;
        if (!found->is_null()) named.emplace(name, std::move(*found));
        params.erase(found);
    }
    if (!method.takes_object && !params.empty()) {
        throw BadParams(fmt::format("{} has no parameter {}", method.name, wire::quote(params.begin().key())));
    }
    return named;
}

}  // namespace

/// The answers to one message.
struct Conversation::Reply {
    struct Answer {
        std::string id;
        std::string outcome;
    };

    std::vector<Answer> answers;
    std::size_t bytes = 0;
    std::size_t awaited = 0;  ///< Commits and jobs.
    bool is_batch = false;
};

Conversation::Conversation(std::shared_ptr<Service> service, std::function<void()> on_ready)
    : service_(std::move(service)),
      on_ready_(std::move(on_ready)),
      caller_{.upload = Upload(service_->uploaded_bytes, service_->limits.import_bytes)} {}

void Conversation::handle(std::string_view line) {
    if (wire::trim(line).empty()) return;
    Json message;
    try {
        message = client::parse_json(line);
    } catch (const Error& error) {
        return refuse(client::kParseError, error.what());
    }
    if (!message.is_array()) return handle_request(message, open_reply());
    if (message.empty() || message.size() > client::kMaxBatchRequests) {
        return refuse(client::kInvalidRequest,
                      fmt::format("a batch has from 1 to {} requests", client::kMaxBatchRequests));
    }
    Reply& reply = open_reply();
    reply.is_batch = true;
    for (Json& request : message) handle_request(request, reply);
}

void Conversation::refuse(int code, std::string_view message) {
    add_answer(open_reply(), "null", error_outcome(code, message));
}

void Conversation::take_answers(std::string& output) {
    for (; !replies_.empty() && replies_.front()->awaited == 0; replies_.pop_front()) {
        const Reply& reply = *replies_.front();
        held_bytes_ -= reply.bytes;
        if (reply.answers.empty()) continue;
        if (reply.is_batch) output += '[';
        for (const Reply::Answer& answer : reply.answers) {
            append_answer(output, answer.id, answer.outcome);
            output += ',';
        }
        output.pop_back();
        output += reply.is_batch ? "]\n" : "\n";
    }
}

Conversation::Reply& Conversation::open_reply() {
    return *replies_.emplace_back(std::make_shared<Reply>());
}

void Conversation::handle_request(Json& request, Reply& reply) {
    while (has_job_) service_->run_slice();
    const Json* const id = client::find_member(request, "id");
    std::string id_text = id != nullptr && is_request_id(*id) ? client::json_text(*id) : "null";
    if (const std::string_view fault = request_fault(request); !fault.empty()) {
        return add_answer(reply, std::move(id_text), error_outcome(client::kInvalidRequest, fault));
    }

    const auto& name = request["method"].get_ref<const std::string&>();
    const auto method = std::ranges::find(all_methods(), name, &Method::name);
    Job job;
    std::string outcome;
    if (method == all_methods().end()) {
        outcome = error_outcome(client::kMethodNotFound,
                                fmt::format("there is no method {}; 'hello' lists them", wire::quote(name)));
    } else if (reply.bytes > service_->limits.queued_bytes) {
        outcome =
            error_outcome(ErrorCode::exhausted, "not run: the batch's answers are too large; send smaller batches");
    } else {
        outcome = invoke(*method, request["params"], job);
    }

    const bool succeeded = outcome.starts_with(kResultMember);
    const auto answer = id != nullptr ? std::optional(reply.answers.size()) : std::nullopt;
    add_answer(reply, answer ? std::optional(std::move(id_text)) : std::nullopt, std::move(outcome));
    if (job) return start_job(std::move(job), answer, method->effect);
    if (succeeded) hold_until_commit(replies_.back(), answer, method->effect);
}

std::string Conversation::invoke(const Method& method, Json& params, Job& job) {
    try {
        const Json named = take_named_parameters(method, params);
        Call call{service_->instance, caller_, named, params};
        std::string outcome = kResultMember + method.run(call);
        job = std::move(call.job);
        return outcome;
    } catch (const std::exception&) {
        return failure_outcome();
    }
}

void Conversation::start_job(Job job, std::optional<std::size_t> answer, Effect effect) {
    has_job_ = true;
    ++replies_.back()->awaited;
    service_->jobs.emplace_back([this, job = std::move(job), held = std::weak_ptr(replies_.back()), answer, effect] {
        const auto reply = held.lock();  // Null if the client has gone, and `this` with it. The job goes on.
        std::string outcome;
        try {
            const auto result = job(reply ? caller_.notify : Notify([](std::string_view, std::string_view) {}));
            if (!result) return false;
            outcome = kResultMember + *result;
        } catch (const std::exception&) {
            outcome = failure_outcome();
        }
        if (!reply) return true;
        if (answer) reply->answers[*answer].outcome = outcome;
        has_job_ = false;
        --reply->awaited;
        on_ready_();
        if (outcome.starts_with(kResultMember)) hold_until_commit(reply, answer, effect);
        return true;
    });
    if (service_->jobs.size() == 1) service_->run_slice();
    if (has_job_) service_->on_job();
}

void Conversation::add_answer(Reply& reply, std::optional<std::string> id, std::string outcome) {
    // What was refused may have been a piece of the import, which must not be applied without it.
    if (!outcome.starts_with(kResultMember)) caller_.upload.discard();
    const std::size_t size = outcome.size() + (id ? id->size() : 0);
    reply.bytes += size;
    held_bytes_ += size;
    if (id) reply.answers.push_back({*std::move(id), std::move(outcome)});
}

void Conversation::hold_until_commit(const std::shared_ptr<Reply>& reply, std::optional<std::size_t> answer,
                                     Effect effect) {
    const bool is_change = effect == Effect::changes || effect == Effect::commits;
    if (!is_change && (effect != Effect::reads || service_->uncommitted_changes == 0)) return;
    // Each answer waits by itself: a method in the middle of a batch may commit what came before it.
    ++reply->awaited;
    if (is_change) ++service_->uncommitted_changes;
    service_->instance.transaction().after_commit(
        [this, service = service_, held = std::weak_ptr(reply), answer, is_change](const Error* failure) {
            if (is_change) --service->uncommitted_changes;
            const auto waiting = held.lock();
            if (!waiting) return;  // The client has gone, and `this` with it.
            if (failure != nullptr && answer)
                waiting->answers[*answer].outcome = error_outcome(failure->code(), failure->what());
            if (--waiting->awaited == 0) on_ready_();
        });
    // It is committed alone, so that a later change whose commit fails does not make its answer an error.
    if (effect == Effect::commits) service_->instance.transaction().commit_pending();
}

std::string notification_line(std::string_view method, std::string_view params) {
    return fmt::format(R"({{"jsonrpc":"2.0","method":"{}","params":{}}})", method, params) + '\n';
}

std::string closing_error_line(ErrorCode code, std::string_view message) {
    std::string line;
    append_answer(line, "null", error_outcome(code, message));
    return line + '\n';
}

}  // namespace gtpgw::api
